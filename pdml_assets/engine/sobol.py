"""Scrambled Sobol points as 32-bit integers, on Joe and Kuo's direction numbers."""

import hashlib
from contextlib import suppress
from functools import cache

import numpy as np
from platformdirs import user_cache_path

from pdml_assets.errors import InputError

BITS = 32
MAX_DIMENSIONS = 1024
# Every seeded result rests on these very numbers, wherever they were read from.
_SHA256 = "e9f8c7de7b80c13fce58dd4f8fed873a0c11205fd4d70609faf5f9468945d9ab"


@cache
def direction_numbers() -> np.ndarray:
    """Joe and Kuo's numbers as [dimensions, BITS], most significant bit first."""
    # Kept, because importing QuantLib takes longer than pricing a script.
    file = user_cache_path("pdml") / f"sobol-{_SHA256[:16]}"
    content = b""
    with suppress(OSError):
        content = file.read_bytes()
    if not _is_expected(content):
        content = _from_quantlib()
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    return np.frombuffer(content, "<u4").reshape(MAX_DIMENSIONS, BITS)


def _from_quantlib() -> bytes:
    import QuantLib as ql

    columns = []
    for bit in range(BITS):
        # In Gray-code order, point 2**(bit + 1) - 1 is one direction number alone. QuantLib
        # leaves out point 0.
        generator = ql.SobolRsg(MAX_DIMENSIONS, 0, ql.SobolRsg.JoeKuoD6)
        generator.skipTo(2 ** (bit + 1) - 2)
        columns.append(generator.nextInt32Sequence())
    content = np.array(columns, "<u4").T.tobytes()
    if not _is_expected(content):
        cause = "its Sobol numbers are not those on which pdml's results rest"
        raise InputError(f"QuantLib {ql.__version__}", cause, "Install QuantLib 1.44.")
    return content


def _is_expected(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHA256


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
