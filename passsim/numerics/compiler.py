"""Numba's compiler, without optimising the wrappers that unpack a call's arguments.

With tuples of arrays a wrapper is longer than its kernel, and it runs only once a call.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def _wrappers(module: Any) -> list[Any]:
    return [
        f for f in module.functions if f.name.startswith("_ZN7cpython") and not f.is_declaration
    ]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """If a later numba no longer calls these methods, it only compiles more slowly."""

    def add_ir_module(self, module: Any) -> None:
        for wrapper in _wrappers(module):
            wrapper.attributes.add("noinline")
            wrapper.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if not _wrappers(module):
            super()._optimize_functions(module)


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
