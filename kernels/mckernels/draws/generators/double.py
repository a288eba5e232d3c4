"""Double precision: one SFC64 generator (Doty-Humphrey, PractRand) in each lane."""

import math

import numpy as np

from mckernels.inputs import LANES, Key
from mckernels.simd.arrays import word_array
from mckernels.simd.elementary import (
    MANTISSA,
    ONE_BITS,
    exp_and_expm1,
    log,
    minus_log2,
    minus_log2_of_reduced,
    on_circle,
    reduced_for_log,
)
from mckernels.simd.jit import allocator, inline, step
from mckernels.simd.lanes import (
    Floats,
    LaneArray,
    Words,
    any_lane,
    floats,
    fma,
    from_bits,
    in_lane,
    invert,
    lane_numbers,
    mask,
    sqrt,
    to_bits,
    where,
    words,
)

_WARM_UP = 12  # steps, as SFC64's own seeding takes
_SIGN = np.uint64(1 << 63)
# SplitMix64's increment and multipliers (Steele, Lea and Flood, 2014):
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)


@allocator
def new_stream() -> LaneArray:
    return word_array((4,))


@inline
def advance(a: Words, b: Words, c: Words, counter: Words) -> tuple[Words, Words, Words, Words]:
    """One step of SFC64: the output, and the next a, b and c."""
    word = a + b + counter
    return word, b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word


@inline
def next_word(stream: LaneArray) -> Words:
    word, stream[0], stream[1], stream[2] = advance(stream[0], stream[1], stream[2], stream[3])
    stream[3] += 1
    return word


@inline
def scatter(stream: LaneArray, key: Key, block: int) -> None:
    """Replication r takes output r + 1 of SplitMix64 from each word of the key."""
    position = lane_numbers() * _GOLDEN + np.uint64(block * LANES + 1) * _GOLDEN
    for word in range(3):
        mixed = position + key[word]
        mixed = (mixed ^ (mixed >> 30)) * _MIX_FIRST
        mixed = (mixed ^ (mixed >> 27)) * _MIX_SECOND
        stream[word] = mixed ^ (mixed >> 31)
    stream[3] = words(1)


@step
def seed(stream: LaneArray, key: Key, block: int) -> None:
    """Start a block."""
    scatter(stream, key, block)
    for _ in range(_WARM_UP):
        next_word(stream)


@inline
def _one_to_two(word: Words) -> Floats:
    """A uniform in [1, 2), from the word's low 52 bits."""
    return from_bits((word & MANTISSA) | ONE_BITS)


@inline
def uniform(stream: LaneArray) -> Floats:
    """In (0, 1], on a grid of 2^-52."""
    return 2.0 - _one_to_two(next_word(stream))


@inline
def _box_muller(exponential: Floats, word: Words) -> tuple[Floats, Floats]:
    """Two normals by Box and Muller (1958), from -log2 of a uniform and a word of random bits."""
    # The low bits give an angle in the first quadrant, and the top two the signs.
    x, y = on_circle(sqrt(exponential), _one_to_two(word) - 1.5)
    return from_bits(to_bits(x) ^ (word & _SIGN)), from_bits(to_bits(y) ^ ((word << 1) & _SIGN))


@inline
def _fill_words(stream: LaneArray, out: LaneArray, side: int, pairs: int) -> None:
    """Into the first or the second place of each pair."""
    # The state stays in registers, and the counter, the same in all lanes, is a plain number.
    a = stream[0]
    b = stream[1]
    c = stream[2]
    counter = np.int64(in_lane(stream[3], 0))
    for pair in range(pairs):
        word, a, b, c = advance(a, b, c, counter + pair)
        out[2 * pair + side] = from_bits(word)
    stream[0] = a
    stream[1] = b
    stream[2] = c
    stream[3] = words(counter + pairs)


@step
def fill_normals(stream: LaneArray, out: LaneArray, count: int) -> None:
    """Standard normals, made in pairs: an odd ``count`` needs one spare place in ``out``."""
    # Short loops overlap their iterations, where one long one would wait on itself.
    _fill_words(stream, out, 0, (count + 1) // 2)  # for the radii
    for at in range(0, count, 2):
        out[at], out[at + 1] = reduced_for_log(2.0 - _one_to_two(to_bits(out[at])))
    for at in range(0, count, 2):
        out[at] = minus_log2_of_reduced(out[at], out[at + 1])
    _fill_words(stream, out, 1, (count + 1) // 2)  # for the angles
    for at in range(0, count, 2):
        out[at], out[at + 1] = _box_muller(out[at], to_bits(out[at + 1]))


@step
def chi_square(stream: LaneArray, df: float) -> Floats:
    """Twice a gamma variate, by the rejection method of Marsaglia and Tsang (2000).

    ``centre`` and ``spread`` are their d and c. Every lane draws until the last has accepted.
    """
    shape = df / 2
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    spread = 1 / math.sqrt(9 * centre)
    gamma = floats(0.0)
    waiting = mask(True)
    while any_lane(waiting):
        normal, _ = _box_muller(minus_log2(uniform(stream)), next_word(stream))
        root = fma(normal, spread, 1.0)
        cube = root * root * root
        limit = fma(0.5 * normal, normal, centre * (1.0 - cube + log(cube)))
        accepted = (log(uniform(stream)) < limit) & (root > 0.0) & waiting
        gamma = where(accepted, centre * cube, gamma)
        waiting &= invert(accepted)
    if shape < 1:  # a gamma variate of shape + 1, times u^(1 / shape), has this shape
        gamma *= exp_and_expm1(log(uniform(stream)) / shape)[0]
    return 2.0 * gamma


@step
def fill_chi_squares(
    stream: LaneArray, df: float, shift: float, out: LaneArray, work: LaneArray, count: int
) -> None:
    """Chi-squares less ``shift``. Only the single-precision form of this needs ``work``."""
    for index in range(count):
        out[index] = chi_square(stream, df) - shift
