"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numba.np.arrayobj import populate_array

from passsim.core.types import FloatArray, IntArray, KeyArray
from passsim.numerics.compiler import KernelCompiler
from passsim.numerics.kernel_cache import KernelCache, fingerprint

F = TypeVar("F", bound=Callable[..., Any])
LANES = 64

# Without numba's runtime a kernel cannot allocate, and in return no array in a named tuple is
# reference-counted inside a loop. Without fastmath, results do not depend on how work is sliced.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_njit = partial(numba.njit, pipeline_class=KernelCompiler, **_OPTIONS)


def kernel(function: F) -> F:
    """A function that Python calls. The caller allocates its outputs and scratch space."""
    # Numba's cache does not notice a change in a callee in another file; a new name does.
    function.__qualname__ += "_" + fingerprint(function.__module__, function.__code__.co_filename)
    compiled = _njit()(function)
    with suppress(RuntimeError, OSError):  # nowhere to write a cache
        KernelCache(function).attach(compiled)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A small function that only kernels call."""
    return cast(F, _njit(forceinline=True, no_cpython_wrapper=True)(function))


def helper(function: F) -> F:
    """A function that only kernels call, too large or too rarely reached to inline."""
    return cast(F, _njit(no_cpython_wrapper=True)(function))


def in_kernels(in_python: Callable[..., Any]) -> Callable[[F], F]:
    """The function is inlined in kernels. From Python, its name calls `in_python` instead."""

    def decorate(function: F) -> F:
        @wraps(function)
        def either(*args: Any) -> Any:
            return in_python(*args)

        options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
        overload(either, jit_options=options, strict=False)(lambda *_: function)
        return cast(F, either)

    return decorate


def formula(function: F) -> F:
    """A small function that kernels call with numbers, and Python with arrays."""
    return in_kernels(function)(function)


def _lanes_of(number: Any) -> Any:
    kind = numba.types.Array(number, 1, "C")

    def build(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(number), size=LANES)
        data.align = 64  # a cache line
        count, size = (context.get_constant(numba.intp, value) for value in (LANES, 8))
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, shape=[count], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    def room(_: Any) -> Any:
        return kind(), build

    return intrinsic(room)


int_lanes: Callable[[], IntArray] = _lanes_of(numba.int64)
key_lanes: Callable[[], KeyArray] = _lanes_of(numba.uint64)
lanes: Callable[[], FloatArray] = _lanes_of(numba.float64)
"""Room for `LANES` numbers on the calling kernel's stack, not to be returned.

One item's chain of root, division and look-up stalls the processor. A loop over a batch of items
that does one link of the chain does not, and is vectorised.
"""
