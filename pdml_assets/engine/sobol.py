"""Scrambled Sobol points as 32-bit integers, from the direction numbers that SciPy ships."""

from functools import cache
from importlib.resources import files

import numpy as np

BITS = 32
MAX_DIMENSIONS = 1024


@cache
def direction_numbers() -> np.ndarray:
    """Joe and Kuo's numbers as [dimensions, BITS], most significant bit first."""
    # Read directly: importing scipy.stats takes longer than a day's draws.
    source = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with source.open("rb") as file, np.load(file) as stored:
        polynomials = stored["poly"][:MAX_DIMENSIONS].astype(np.int64)
        seeds = stored["vinit"][:MAX_DIMENSIONS]
    degrees = np.frexp(polynomials)[1] - 1
    numbers = np.zeros((MAX_DIMENSIONS, BITS), dtype=np.int64)
    numbers[:, : seeds.shape[1]] = seeds
    for bit in range(1, BITS):
        rows = np.flatnonzero(degrees <= bit)
        degree = degrees[rows]
        number = numbers[rows, bit - degree]
        for lag in range(1, degree.max() + 1):
            used = (lag <= degree) & (polynomials[rows] >> np.maximum(degree - lag, 0) & 1)
            number ^= used * (numbers[rows, bit - lag] << lag)
        numbers[rows, bit] = number
    numbers[0] = 1
    return (numbers << np.arange(BITS - 1, -1, -1)).astype(np.uint32)


def scrambled(dimensions: int, entropy: tuple[int, ...]) -> np.ndarray:
    """[bit, dimension]: the numbers under a random linear scramble, then a row of digital shifts.

    A dimension's scramble does not depend on how many there are.
    """
    random = np.random.default_rng(entropy)
    noise = random.integers(2**BITS, size=(dimensions, BITS + 1), dtype=np.uint32).T
    numbers = np.zeros(noise.shape, np.uint32)
    if dimensions:
        plain = np.ascontiguousarray(direction_numbers()[:dimensions].T)
        # Each digit stays, and flips a random set of the less significant ones.
        for digit in range(BITS):
            column = noise[digit] & np.uint32(2**digit - 1) | np.uint32(2**digit)
            used = slice(BITS - 1 - digit, BITS)
            numbers[used] ^= (plain[used] >> np.uint32(digit) & np.uint32(1)) * column
    numbers[BITS] = noise[BITS]
    return numbers
