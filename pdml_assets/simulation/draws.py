"""Standard normal draws. A path's draws depend on the seed and its number, never on the batch."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pdml_assets.errors import InputError, suggest
from pdml_assets.simulation.sobol import MAX_DIMENSIONS, Sobol

KINDS = ("sobol", "pseudo")
MAX_PATHS = 2**32
_BLOCK_BITS = 9
_BLOCK = 2**_BLOCK_BITS
# Rows at a time through the inverse normal, so that its work arrays stay in the cache.
_ROWS = 128
# The polynomial covers -log(1 - x**2) up to here, which is all but 0.1% of the draws.
_TAIL = 6.0

Seed = int | Sequence[int]


def normals(
    kind: str = "sobol",
    *,
    seed: Seed,
    steps: int,
    factors: int,
    first_path: int = 0,
    paths: int,
    dtype: str = "float64",
) -> np.ndarray:
    """Independent standard normals [steps, factors, paths], for the paths from `first_path` on.

    Sobol dimensions go to the principal components of the Brownian paths, largest first and to
    each factor in turn. Different seeds (integers, or sequences of them) are independent.
    """
    return Stream(kind, seed, steps, factors).take(first_path, paths, dtype)[1]


class Stream:
    """The draws of every path: `initial` of them for its start, and the rest for its steps."""

    def __init__(self, kind: str, seed: Seed, steps: int, factors: int, initial: int = 0) -> None:
        if kind not in KINDS:
            raise InputError("draws", f"'{kind}' is not a kind of draws", suggest(str(kind), KINDS))
        words = [seed] if isinstance(seed, int | np.integer) else list(seed)
        if not all(isinstance(word, int | np.integer) and word >= 0 for word in words):
            raise InputError("seed", f"{seed} is not a seed", "Give a whole number from 0 up.")
        # NumPy pads a seed with zeros, so without its length (1,) and (1, 0) would be the same.
        self._seed = (len(words), *map(int, words))
        self._steps, self._factors, self._initial = steps, factors, initial
        self._dimensions = initial + steps * factors
        self._quasi = min(self._dimensions, MAX_DIMENSIONS) if kind == "sobol" else 0

    def take(self, first_path: int, paths: int, dtype: str) -> tuple[np.ndarray, np.ndarray]:
        """[initial, paths] and [steps, factors, paths]."""
        stop = first_path + paths
        if not 0 <= first_path <= stop <= MAX_PATHS:
            cause = f"paths {first_path} to {stop} are out of range"
            raise InputError("paths", cause, f"Use at most {MAX_PATHS:,}.")
        result = np.empty((self._dimensions, paths), dtype)
        for index in range(first_path // _BLOCK, -(-stop // _BLOCK)):
            start = index * _BLOCK
            low, high = max(start, first_path), min(start + _BLOCK, stop)
            block = self._block(index)
            result[:, low - first_path : high - first_path] = block[:, low - start : high - start]
        moves = result[self._initial :].reshape(self._steps, self._factors, paths)
        return result[: self._initial], moves

    def _block(self, index: int) -> np.ndarray:
        parts = [_scramble(self._quasi, self._seed).block(index)] if self._quasi else []
        if rest := self._dimensions - self._quasi:
            source = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=(index,)))
            parts.append(source.random_raw(rest * _BLOCK // 2).view(np.uint32).reshape(rest, -1))
        chunks = [part[row : row + _ROWS] for part in parts for row in range(0, len(part), _ROWS)]
        block = np.empty((self._dimensions, _BLOCK), np.float32)
        row = 0
        for chunk in chunks:
            inverse_normal(chunk, block[row : row + len(chunk)])
            row += len(chunk)
        if self._quasi and self._steps * self._factors:
            components = block[self._initial :].reshape(self._steps, -1)
            components[...] = _increments(components)
        return block


@lru_cache(maxsize=32)
def _scramble(dimensions: int, seed: tuple[int, ...]) -> Sobol:
    return Sobol(dimensions, np.random.default_rng(seed), _BLOCK_BITS)


def _increments(components: np.ndarray) -> np.ndarray:
    """Brownian paths' principal components are sines: increments are a cosine transform."""
    from scipy.fft import dct

    return dct(components, type=4, axis=0, norm="ortho", overwrite_x=True)


def inverse_normal(bits: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (float32) with the normal quantiles of `bits` / 2**32 - 1/2 taken as signed."""
    from scipy.special import ndtri

    signed = bits.view(np.int32)
    x = signed.astype(np.float32)
    x *= np.float32(2.0**-31)
    w = np.square(x)
    np.subtract(np.float32(1), w, out=w)
    tail = np.flatnonzero(w < np.float32(np.exp(-_TAIL)))
    w.flat[tail] = 1
    np.log(w, out=w)
    highest, *middle, lowest = _central_polynomial()
    np.multiply(w, highest, out=out)
    for coefficient in middle:
        out += coefficient
        out *= w
    out += lowest
    out *= x
    out.flat[tail] = ndtri((signed.flat[tail] + 0.5) * 2.0**-32 + 0.5)


@cache
def _central_polynomial() -> np.ndarray:
    """The quantile of (1 + x)/2, over x, as a polynomial in log(1 - x**2); highest power first."""
    from scipy.special import ndtri

    def ratio(w: np.ndarray) -> np.ndarray:
        x = np.sqrt(-np.expm1(w))
        return ndtri(0.5 + 0.5 * x) / x

    fitted = Chebyshev.interpolate(ratio, 7, domain=[-_TAIL, 0]).convert(kind=Polynomial)
    return fitted.coef[::-1].astype(np.float32)
