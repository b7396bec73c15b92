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


class Sobol:
    """One random linear scramble and digital shift, served in aligned blocks of 2**`block_bits`."""

    def __init__(self, dimensions: int, random: np.random.Generator, block_bits: int) -> None:
        plain = direction_numbers()[:dimensions]
        noise = random.integers(2**BITS, size=(dimensions, BITS + 1), dtype=np.uint32)
        numbers = np.zeros_like(plain)
        # Each digit stays, and flips a random set of the less significant ones.
        for digit in range(BITS):
            column = noise[:, digit, None] & np.uint32(2**digit - 1) | np.uint32(2**digit)
            numbers ^= (plain >> np.uint32(digit) & np.uint32(1)) * column
        self._first_block = noise[:, BITS:]
        for bit in range(block_bits):
            flipped = self._first_block ^ numbers[:, bit, None]
            self._first_block = np.hstack([self._first_block, flipped])
        self._high = numbers[:, block_bits:]

    def block(self, index: int) -> np.ndarray:
        """The points of one block, as [dimensions, points]."""
        bits = [bit for bit in range(index.bit_length()) if index >> bit & 1]
        return self._first_block ^ np.bitwise_xor.reduce(self._high[:, bits], axis=1)[:, None]
