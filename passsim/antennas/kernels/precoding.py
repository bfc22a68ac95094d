"""Linear precoding of co-channel beams, for a batch of turns at once.

In a *turn*, each beam of a group sends to one user. A matrix is `[row, column, part, turn]`,
where the parts are the real one and, only if the channel is known with an error, the imaginary.
"""

import math
from typing import NamedTuple

import numpy as np

from passsim.antennas.kernels.beam_gains import Steering
from passsim.antennas.kernels.gain import Pattern, beam_gain, is_round, table_gain, table_position
from passsim.core.types import FloatArray, IndexArray, IntArray, KeyArray
from passsim.geometry.look_angles import Links, UserStates, user_step
from passsim.numerics.indexing import unsigned
from passsim.numerics.jit import helper, inlined, kernel, key_lanes, lanes
from passsim.numerics.rng import fold
from passsim.numerics.variates import FIRST, SECOND, normal, quick_normals
from passsim.numerics.vectors import dot, minus, normalised, row, vec_at

# Of the diagonal of HHᴴ. It keeps zero forcing finite for users whom the beams cannot tell apart.
_LOADING = 1e-13


class Turns(NamedTuple):
    """Of groups with equally many beams. A beam is `row * beams + column` of a `Steering`."""

    beams: IntArray  # [group, place]
    group: IntArray  # [turn]
    number: IntArray  # [turn]: within its group
    links: IndexArray  # by beam
    first: IntArray  # [beam]: where its own start in `links`
    users: IntArray  # [beam]
    shift: IntArray  # [beam]: which of its users has the first turn


class Geometry(NamedTuple):
    """Beams and users at one time."""

    steering: Steering
    user_states: UserStates


class Knowledge(NamedTuple):
    """What the transmitter knows of the channel."""

    geometry: Geometry
    stale: bool
    amplitude: FloatArray  # [link]: the root of the SNR on boresight
    noise: float  # the weight of I beside HHᴴ
    error_power: float  # over the mean power of the user's coefficients
    key: KeyArray  # [link], for the error


class Scratch(NamedTuple):
    """Room for a batch of turns."""

    link: IntArray  # [place, turn]
    vectors: FloatArray  # [towards a user or along a boresight, place, xyz, turn]
    true: FloatArray  # the field of the column's beam towards the row's user
    known: FloatArray  # H
    factor: FloatArray  # L of HHᴴ + I = LLᴴ below the diagonal, and Lᴴ above it
    weights: FloatArray  # W, before its columns are scaled
    adjoint: FloatArray  # Wᴴ


@helper
def _fields(
    pattern: Pattern,
    geometry: Geometry,
    links: Links,
    turns: Turns,
    first: int,
    count: int,
    scratch: Scratch,
    out: FloatArray,
) -> None:
    steering, users = geometry.steering, geometry.user_states
    size, columns = turns.beams.shape[1], steering.boresight.shape[1]
    towards, axes = scratch.vectors[0], scratch.vectors[1]
    for u in range(size):
        for n in range(count):
            link, (at, column) = (
                scratch.link[u, n],
                divmod(turns.beams[turns.group[first + n], u], columns),
            )
            user_km = vec_at(
                users.position_km, user_step(users, links.step[link]), links.user[link]
            )
            toward = normalised(minus(user_km, row(steering.position_km, at)))
            towards[u, 0, n], towards[u, 1, n], towards[u, 2, n] = toward
            axes[u, 0, n], axes[u, 1, n], axes[u, 2, n] = vec_at(steering.boresight, at, column)
    for u in range(size):
        x, y, z = towards[u, 0], towards[u, 1], towards[u, 2]
        for b in range(size):
            field, ax, ay, az = out[u, b, 0], axes[b, 0], axes[b, 1], axes[b, 2]
            if is_round(pattern):
                for n in range(count):
                    cos = dot((x[n], y[n], z[n]), (ax[n], ay[n], az[n]))
                    field[n] = table_position(pattern, cos)
                for n in range(count):
                    field[n] = table_gain(pattern, field[n])
                continue
            for n in range(count):
                at = turns.beams[turns.group[first + n], b] // columns
                at_km, axis = row(steering.position_km, at), (ax[n], ay[n], az[n])
                nadir, along = row(steering.nadir, at), row(steering.along, at)
                field[n] = beam_gain(pattern, at_km, axis, (x[n], y[n], z[n]), nadir, along)


@helper
def _estimate(knowledge: Knowledge, count: int, scratch: Scratch) -> None:
    """Turn the fields into H, and add its error."""
    known, size, amplitude, power = scratch.known, len(scratch.known), lanes(), lanes()
    deviation, error, user_keys, keys = lanes(), lanes(), key_lanes(), key_lanes()
    for u in range(size):
        for n in range(count):
            amplitude[n], power[n] = knowledge.amplitude[scratch.link[u, n]], 0.0
        for b in range(size):
            field, h = (known if knowledge.stale else scratch.true)[u, b, 0], known[u, b, 0]
            for n in range(count):
                h[n] = amplitude[n] * field[n]
                power[n] += h[n] * h[n]
        if not knowledge.error_power:
            continue
        for n in range(count):
            deviation[n] = math.sqrt(knowledge.error_power * power[n] / size / 2)
            user_keys[n] = knowledge.key[scratch.link[u, n]]
        for b in range(size):
            for n in range(count):
                keys[n] = fold(user_keys[n], b)
            for part in FIRST, SECOND:
                h = known[u, b, part]
                quick_normals(keys, count, part, error)
                for n in range(count):
                    if math.isnan(error[n]):
                        error[n] = normal(keys[n], part)
                for n in range(count):
                    h[n] = (0.0 if part else h[n]) + deviation[n] * error[n]


@inlined
def _term(a: FloatArray, b: FloatArray, k: int, n: int) -> complex:
    at = np.uint64(k)
    a_re, a_im, b_re, b_im = a[at, 0, n], a[at, 1, n], b[at, 0, n], b[at, 1, n]
    return complex(a_re * b_re + a_im * b_im, a_im * b_re - a_re * b_im)


@helper
def _inner(
    a: FloatArray, b: FloatArray, low: int, high: int, count: int, re: FloatArray, im: FloatArray
) -> None:
    """Σ aₖ·conj(bₖ) of two matrices' rows, for k from `low` to before `high`."""
    for n in range(count):
        re[n] = im[n] = 0.0
    # Three terms a loop, since loading and storing the sums costs more than the arithmetic.
    rest = high - (high - low) % 3
    if a.shape[1] == 2:
        for k in range(low, rest, 3):
            for n in unsigned(0, count):
                total = _term(a, b, k, n) + _term(a, b, k + 1, n) + _term(a, b, k + 2, n)
                re[n], im[n] = re[n] + total.real, im[n] + total.imag
        for k in range(rest, high):
            for n in unsigned(0, count):
                total = _term(a, b, k, n)
                re[n], im[n] = re[n] + total.real, im[n] + total.imag
        return
    if b.shape[1] == 2:
        for k in unsigned(low, high):
            for n in unsigned(0, count):
                re[n], im[n] = re[n] + a[k, 0, n] * b[k, 0, n], im[n] - a[k, 0, n] * b[k, 1, n]
        return
    for k in unsigned(low, high):
        for n in unsigned(0, count):
            re[n] += a[k, 0, n] * b[k, 0, n]


@helper
def _cholesky(noise: float, count: int, scratch: Scratch) -> None:
    """The diagonal holds the reciprocals."""
    known, factor, size = scratch.known, scratch.factor, len(scratch.known)
    gram_re, gram_im, re, im = lanes(), lanes(), lanes(), lanes()
    for i in range(size):
        for j in range(i + 1):
            _inner(known[i], known[j], 0, size, count, gram_re, gram_im)
            _inner(factor[i], factor[j], 0, j, count, re, im)
            below, above, scale = factor[i, j], factor[j, i], factor[j, j, 0]
            if i == j:
                for n in range(count):
                    added = noise + _LOADING * gram_re[n] + 1e-290
                    scale[n] = 1 / math.sqrt(max(gram_re[n] - re[n], 0.0) + added)
                continue
            for n in range(count):
                below[0, n] = above[0, n] = (gram_re[n] - re[n]) * scale[n]
            for n in range(count if len(below) == 2 else 0):
                below[1, n] = (gram_im[n] - im[n]) * scale[n]
                above[1, n] = -below[1, n]


@helper
def _substitute(count: int, scratch: Scratch) -> None:
    """Solve LLᴴWᴴ = H for each beam's column, forwards and then backwards."""
    factor, weights, size = scratch.factor, scratch.weights, len(scratch.known)
    re, im, imaginary = lanes(), lanes(), count if factor.shape[2] == 2 else 0
    for b in range(size):
        for i in range(size):
            _inner(factor[i], weights[b], 0, i, count, re, im)
            h, w, scale = scratch.known[i, b], weights[b, i], factor[i, i, 0]
            for n in range(count):
                w[0, n] = (h[0, n] - re[n]) * scale[n]
            for n in range(imaginary):
                w[1, n] = (im[n] - h[1, n]) * scale[n]
        for i in range(size - 1, -1, -1):
            _inner(factor[i], weights[b], i + 1, size, count, re, im)
            x, w, scale = scratch.adjoint[i, b], weights[b, i], factor[i, i, 0]
            for n in range(count):
                x[0, n] = w[0, n] = (w[0, n] - re[n]) * scale[n]
            for n in range(imaginary):
                w[1, n] = (w[1, n] + im[n]) * scale[n]
                x[1, n] = -w[1, n]


@kernel
def precoded_gains(
    start: int,
    stop: int,
    pattern: Pattern,
    geometry: Geometry,
    knowledge: Knowledge,
    links: Links,
    turns: Turns,
    scratch: Scratch,
    out: FloatArray,
) -> None:
    """For each link, |FW|² of its own stream in `out[0]`, and of the others' in `out[1]`.

    F is the true field, and W = Hᴴ(HHᴴ + noise·I)⁻¹ with columns of length 1. A beam with fewer
    users than others starts over; only a user's first turn is written.
    """
    size, width = scratch.link.shape
    re, im, scale = lanes(), lanes(), lanes()
    for first in range(start, stop, width):
        count = min(width, stop - first)
        for u in range(size):
            for n in range(count):
                beam = turns.beams[turns.group[first + n], u]
                rank = (turns.number[first + n] + turns.shift[beam]) % turns.users[beam]
                scratch.link[u, n] = turns.links[turns.first[beam] + rank]
        _fields(pattern, geometry, links, turns, first, count, scratch, scratch.true)
        if knowledge.stale:
            _fields(pattern, knowledge.geometry, links, turns, first, count, scratch, scratch.known)
        _estimate(knowledge, count, scratch)
        _cholesky(knowledge.noise, count, scratch)
        _substitute(count, scratch)

        sums = scratch.vectors[0]  # [place, wanted or leaked, turn]
        sums[:] = 0.0
        for v in range(size):
            _inner(scratch.adjoint[v], scratch.adjoint[v], 0, size, count, re, im)
            for n in range(count):
                scale[n] = 1 / re[n] if re[n] > 1e-300 else 0.0
            for u in range(size):
                _inner(scratch.true[u], scratch.adjoint[v], 0, size, count, re, im)
                total = sums[u, np.uint64(u != v)]
                for n in range(count):
                    total[n] += (re[n] * re[n] + im[n] * im[n]) * scale[n]
        for u in range(size):
            for n in range(count):
                if turns.number[first + n] < turns.users[turns.beams[turns.group[first + n], u]]:
                    link = scratch.link[u, n]
                    out[0, link], out[1, link] = sums[u, 0, n], sums[u, 1, n]
