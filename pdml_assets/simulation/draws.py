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
BLOCK_PATHS = 2**_BLOCK_BITS
# Draws at a time through the inverse normal, so that its work arrays stay in the cache.
_CHUNK = 2**16
# The polynomial covers -log(1 - x**2) up to here, which is all but 0.1% of the draws.
_TAIL = 6.0
# Up to this many steps a matrix product beats the FFT. Narrow slabs keep BLAS on one thread.
_MATRIX_STEPS = 160
_SLAB = 32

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
        for index in range(
            first_path // BLOCK_PATHS, -(-stop // BLOCK_PATHS) if result.size else 0
        ):
            start = index * BLOCK_PATHS
            low, high = max(start, first_path), min(start + BLOCK_PATHS, stop)
            block = self._from_bits(self._bits(index))
            result[:, low - first_path : high - first_path] = block[:, low - start : high - start]
        moves = result[self._initial :].reshape(self._steps, self._factors, paths)
        return result[: self._initial], moves

    def take_for_points(self, points: range, paths: range, total: int) -> tuple[np.ndarray, ...]:
        """As `take`, with axes [points, paths] last, when each point has `total` paths of its own.

        Several points must be taken with all their paths.
        """
        shape = (len(points), len(paths))
        if not self._quasi or total == 1:
            pseudo = Stream("pseudo", self._seed, self._steps, self._factors, self._initial)
            first = points.start * total + paths.start
            drawn = pseudo.take(first, shape[0] * shape[1], "float32")
            return tuple(array.reshape(*array.shape[:-1], *shape) for array in drawn)
        # Each point shifts the digits of one net at random. Consecutive stretches of the net
        # would not do: they are in step with points that are themselves a Sobol sequence.
        source = np.random.PCG64(self._seed).jumped().advance(points.start * self._dimensions)
        shifts = source.random_raw((len(points), self._dimensions)).astype(np.uint32).T
        blocks = range(paths.start // BLOCK_PATHS, -(-paths.stop // BLOCK_PATHS))
        net = np.hstack([self._bits(index) for index in blocks])
        net = net[:, paths.start % BLOCK_PATHS :][:, : len(paths)]
        bits = np.bitwise_xor(net[:, None, :], shifts[:, :, None], order="C")
        result = self._from_bits(bits.reshape(self._dimensions, -1)).reshape(-1, *shape)
        moves = result[self._initial :].reshape(self._steps, self._factors, *shape)
        return result[: self._initial], moves

    def _bits(self, index: int) -> np.ndarray:
        parts = [_scramble(self._quasi, self._seed).block(index)] if self._quasi else []
        if rest := self._dimensions - self._quasi:
            source = np.random.PCG64(np.random.SeedSequence(self._seed, spawn_key=(index,)))
            parts.append(
                source.random_raw(rest * BLOCK_PATHS // 2).view(np.uint32).reshape(rest, -1)
            )
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def _from_bits(self, bits: np.ndarray) -> np.ndarray:
        result = np.empty(bits.shape, np.float32)
        for first in range(0, bits.size, _CHUNK):
            chunk = slice(first, first + _CHUNK)
            inverse_normal(bits.reshape(-1)[chunk], result.reshape(-1)[chunk])
        if self._quasi and self._steps * self._factors:
            components = result[self._initial :].reshape(self._steps, -1)
            components[...] = _increments(components)
        return result


@lru_cache(maxsize=32)
def _scramble(dimensions: int, seed: tuple[int, ...]) -> Sobol:
    return Sobol(dimensions, np.random.default_rng(seed), _BLOCK_BITS)


def _increments(components: np.ndarray) -> np.ndarray:
    """Brownian paths' principal components are sines: increments are a cosine transform."""
    steps, columns = components.shape
    if steps > _MATRIX_STEPS or columns % _SLAB:
        from scipy.fft import dct

        return dct(components, type=4, axis=0, norm="ortho", overwrite_x=True)
    result = np.empty_like(components)
    slabs, out = (a.reshape(steps, -1, _SLAB).swapaxes(0, 1) for a in (components, result))
    np.matmul(_cosines(steps), slabs, out=out)
    return result


@cache
def _cosines(steps: int) -> np.ndarray:
    middles = np.arange(steps) + 0.5
    cosines = np.cos(np.pi / steps * np.outer(middles, middles))
    return (np.sqrt(2 / steps) * cosines).astype(np.float32)


def inverse_normal(bits: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (float32) with the normal quantiles of `bits` / 2**32 - 1/2 taken as signed."""
    from scipy.special import ndtri

    signed = bits.view(np.int32)
    x = signed.astype(np.float32)
    x *= np.float32(2.0**-31)
    w = np.square(x)
    np.subtract(np.float32(1), w, out=w)
    tail = np.flatnonzero(w < np.float32(np.exp(-_TAIL)))
    w[tail] = 1
    np.log(w, out=w)
    highest, *middle, lowest = _central_polynomial()
    np.multiply(w, highest, out=out)
    for coefficient in middle:
        out += coefficient
        out *= w
    out += lowest
    out *= x
    out[tail] = ndtri((signed[tail] + 0.5) * 2.0**-32 + 0.5)


@cache
def _central_polynomial() -> np.ndarray:
    """The quantile of (1 + x)/2, over x, as a polynomial in log(1 - x**2); highest power first."""
    from scipy.special import ndtri

    def ratio(w: np.ndarray) -> np.ndarray:
        x = np.sqrt(-np.expm1(w))
        return ndtri(0.5 + 0.5 * x) / x

    fitted = Chebyshev.interpolate(ratio, 7, domain=[-_TAIL, 0]).convert(kind=Polynomial)
    return fitted.coef[::-1].astype(np.float32)
