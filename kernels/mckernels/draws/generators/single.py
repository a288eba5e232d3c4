"""Single precision, from the same SFC64 words as double: each word serves two draws."""

import math

import numpy as np

from mckernels.draws.generators.double import advance, next_word, scatter
from mckernels.inputs import Key
from mckernels.simd.elementary import (
    MANTISSA_SINGLE,
    ONE_BITS_SINGLE,
    SIGN_SINGLE,
    exp2_single,
    minus_log2_single,
    on_circle_single,
)
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    Halves,
    LaneArray,
    Mask,
    Singles,
    any_lane,
    fma,
    from_bits,
    halves_of,
    in_lane,
    singles,
    sqrt,
    to_bits,
    to_singles,
    where,
    words,
)

_GRID = 31  # bits
_LN2 = math.log(2)
_REJECTED = -1.0  # in place of a step; an accepted one is above it
_LARGE_SHAPE = 20  # beyond it a chi-square is near its mean, and only the excess has all its digits


@step
def seed(stream: LaneArray, key: Key, block: int) -> None:
    """Each word of the state is a hash already, so no warm-up is needed."""
    scatter(stream, key, block)


@inline
def uniform(half: Halves) -> Singles:
    """In (0, 1), on a grid of 2^-23."""
    return from_bits((half & MANTISSA_SINGLE) | ONE_BITS_SINGLE) - (1 - 2.0**-24)


@inline
def _whole_uniform(half: Halves) -> Singles:
    """In (0, 2^31). Converted as an integer, a small one stays exact."""
    return to_singles(half >> 1) + 0.5


@inline
def _exponential(half: Halves) -> Singles:
    """-log2 of a uniform on a grid of 2^-31."""
    return minus_log2_single(_whole_uniform(half), _GRID)


@inline
def _box_muller(exponential: Singles, half: Halves) -> tuple[Singles, Singles]:
    # The low bits give an angle in the first quadrant, and the top two the signs.
    turn = from_bits((half & MANTISSA_SINGLE) | ONE_BITS_SINGLE) - 1.5
    x, y = on_circle_single(sqrt(exponential), turn)
    signed_x = from_bits(to_bits(x) ^ (half & SIGN_SINGLE))
    signed_y = from_bits(to_bits(y) ^ ((half << 1) & SIGN_SINGLE))
    return signed_x, signed_y


@step
def fill_halves(stream: LaneArray, out: LaneArray, count: int) -> None:
    """Random bits, made in pairs: an odd ``count`` needs one spare place in ``out``."""
    a = stream[0]
    b = stream[1]
    c = stream[2]
    counter = np.int64(in_lane(stream[3], 0))
    pairs = (count + 1) // 2
    for pair in range(pairs):
        word, a, b, c = advance(a, b, c, counter + pair)
        first, second = halves_of(word)
        out[2 * pair] = from_bits(first)
        out[2 * pair + 1] = from_bits(second)
    stream[0] = a
    stream[1] = b
    stream[2] = c
    stream[3] = words(counter + pairs)


@step
def fill_normals(stream: LaneArray, out: LaneArray, count: int) -> None:
    """As ``double.fill_normals``. They reach 6.6 standard deviations."""
    fill_halves(stream, out, count)
    for at in range(0, count, 2):  # ``_exponential``, in two loops that each wait less
        out[at] = _whole_uniform(to_bits(out[at]))
    for at in range(0, count, 2):
        out[at] = minus_log2_single(out[at], _GRID)
    for at in range(0, count, 2):
        out[at], out[at + 1] = _box_muller(out[at], to_bits(out[at + 1]))


@inline
def _accepted(step_size: Singles, exponential: Singles, centre: float) -> Mask:
    """Marsaglia and Tsang's test of the gamma variate centre (1 + step)³.

    It is -log u > -3 centre (log(1 + y) - y + y²/2 - y³/3), whose terms then do not cancel.
    """
    root = 1.0 + step_size
    y = root - 1.0
    rest = fma(
        y, fma(y, fma(y, 1 / (3 * _LN2), -1 / (2 * _LN2)), 1 / _LN2), minus_log2_single(root)
    )
    return (exponential > rest * (3 * centre)) & (root > 0.0)


@step
def _redrawn(stream: LaneArray, centre: float, spare: Singles) -> Singles:
    """Try once more in every lane that has no accepted step in hand."""
    first, second = halves_of(next_word(stream))
    step_size = _box_muller(_exponential(first), second)[0] * (1 / math.sqrt(9 * centre))
    accepted = _accepted(step_size, _exponential(halves_of(next_word(stream))[0]), centre)
    return where(accepted & (spare == _REJECTED), step_size, spare)


@step
def fill_chi_squares(
    stream: LaneArray, df: float, shift: float, out: LaneArray, work: LaneArray, count: int
) -> None:
    """Chi-squares less ``shift``. ``work`` is as long as ``out``.

    All are tried once. A rejected one is replaced by its lane's spare, so a redraw is seldom
    needed.
    """
    shape = df / 2
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    fill_normals(stream, out, count)
    fill_halves(stream, work, count)
    for index in range(count):
        work[index] = _exponential(to_bits(work[index]))
    for index in range(count):
        step_size = out[index] * (1 / math.sqrt(9 * centre))
        out[index] = where(_accepted(step_size, work[index], centre), step_size, _REJECTED)
    spare = singles(_REJECTED)
    for index in range(count):
        y = out[index]
        rejected = y == _REJECTED
        while any_lane(rejected & (spare == _REJECTED)):
            spare = _redrawn(stream, centre, spare)
        y = where(rejected, spare, y)
        spare = where(rejected, _REJECTED, spare)
        if shape > _LARGE_SHAPE:
            out[index] = fma(y * fma(y, y + 3.0, 3.0), 2 * centre, 2 * centre - shift)
        else:
            root = 1.0 + y
            out[index] = fma(root * root, root * (2 * centre), -shift if shape >= 1 else 0.0)
    if shape < 1:
        fill_halves(stream, work, count)
        for index in range(count):
            shrunk = exp2_single(_exponential(to_bits(work[index])) * (-1 / shape))
            out[index] = fma(out[index], shrunk, -shift)
