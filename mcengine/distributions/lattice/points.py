"""Rank-1 lattices, whose point i is i × vector / points, modulo 1.

Each entry of the vector is chosen in turn to make the worst-case error least. With a prime number
of points, one Fourier transform tries all candidates (Nuyens and Cools, 2006).
"""

import bisect
import functools
import itertools
import math

import numpy as np

from mckernels.inputs import Integers

_FACTORS = (2, 3, 5, 7)  # of points - 1, so that the transforms are quick
_MOST = 2**22
_SEARCHED = 256  # entries; later ones matter too little, and are spread by the golden ratio


@functools.cache
def _smooth_numbers() -> list[int]:
    """The even numbers up to the limit that have only ``_FACTORS``, in order."""
    numbers = [2]
    for factor in _FACTORS:
        powers = [factor**power for power in range(int(math.log(_MOST, factor)) + 1)]
        numbers = [
            number * power for number in numbers for power in powers if number * power < _MOST
        ]
    return sorted(numbers)


@functools.cache
def _primitive_root(points: int) -> int | None:
    """None unless ``points`` is prime: by Lucas's test, only a prime has such a root."""
    factors = [factor for factor in _FACTORS if (points - 1) % factor == 0]
    for root in range(2, min(points, 100)):
        if pow(root, points - 1, points) != 1:
            break
        if all(pow(root, (points - 1) // factor, points) != 1 for factor in factors):
            return root
    return None


def size_near(wanted: float) -> int:
    """A suitable number of points, just above ``wanted`` unless that is past the largest."""
    numbers = _smooth_numbers()
    first = bisect.bisect_left(numbers, wanted - 1)
    sizes = (number + 1 for number in itertools.chain(numbers[first:], numbers[::-1]))
    return next(filter(_primitive_root, sizes))


@functools.lru_cache(maxsize=256)
def generating_vector(points: int, length: int) -> Integers:
    """The candidates are the powers of a primitive root, which makes their errors a convolution.

    The error is that in a weighted Korobov space, whose kernel is the second Bernoulli polynomial.
    """
    root = _primitive_root(points) or 1
    half = (points - 1) // 2
    powers = np.ones(1, np.int64)
    while len(powers) < half:
        powers = np.concatenate([powers, powers * pow(root, len(powers), points) % points])
    powers = powers[:half]
    bernoulli = (powers / points - 0.5) ** 2 - 1 / 12
    transform = np.fft.rfft(bernoulli)
    product = 1 + 6 * bernoulli
    vector = 1 + (np.arange(length) * (5**0.5 - 1) / 2 % 1 * (points - 1)).astype(np.int64)
    for entry in range(1, min(length, _SEARCHED)):
        errors = np.fft.irfft(transform * np.fft.rfft(product - product.mean()).conj(), half)
        best = int((errors <= errors.min() + 1e-9 * abs(errors.min())).argmax())  # ties are common
        vector[entry] = powers[best]
        product *= 1 + 2 / entry * np.roll(bernoulli, -best)  # early entries matter most
    return vector
