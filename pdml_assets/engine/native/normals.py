"""The kernel that makes one block's normals: random words, the inverse normal, and the bridge."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from pdml_assets.engine.draws import BLOCK_PATHS, Dimensions, Draws, bridge, point_shifts
from pdml_assets.engine.native.functions import interpolant, polynomial, split_float
from pdml_assets.engine.native.ir import Function, Value, Variable, select
from pdml_assets.engine.native.jit import Code, Processor, compiled
from pdml_assets.engine.sobol import BITS, MAX_DIMENSIONS, scrambled

# Threefry-4x32-20 (Salmon et al., 2011) gives four words for each path and counter.
WORDS = 4
_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
_PARITY = 0x1BD11BDA
_ROUNDS = 20
_BLOCK_BITS = BLOCK_PATHS.bit_length() - 1
# With w = -log(4 p (1 - p)), one polynomial serves up to this w, and the words reach the other.
_CENTRAL, _FARTHEST = 8.0, 21.6
_POINTERS = ("key", "numbers", "places", "weights", "shifts")
_FIELDS = ("dimensions", "quasi", "width", *_POINTERS, "shift_stride")


@dataclass(frozen=True, eq=False)
class Recipe:
    """What the kernel needs for one stream: `fields`, and the arrays that those point to."""

    fields: np.ndarray
    arrays: tuple[np.ndarray, ...]


def slots(dimensions: Dimensions) -> int:
    """The rows that a block of normals needs: two more, one that stays zero and one for waste."""
    return dimensions.total + 2


def recipe(draws: Draws, dimensions: Dimensions, points: range) -> Recipe:
    shared = _shared_recipe(draws.kind, draws.entropy, dimensions, draws.halved)
    if not draws.own or draws.kind == "pseudo":
        return shared
    fields = shared.fields.copy()
    shifts = point_shifts(draws.entropy, points, shared.arrays[1].shape[1])
    fields[_FIELDS.index("shifts")] = shifts.ctypes.data - points.start * shifts.strides[0]
    fields[_FIELDS.index("shift_stride")] = shifts.shape[1]
    return Recipe(fields, (*shared.arrays, shifts))


@lru_cache(maxsize=128)
def _shared_recipe(
    kind: str, entropy: tuple[int, ...], dimensions: Dimensions, halved: bool
) -> Recipe:
    padded = WORDS * -(-dimensions.total // WORDS)
    quasi = min(padded, MAX_DIMENSIONS) if kind == "sobol" else 0
    width = BLOCK_PATHS * -(-quasi // BLOCK_PATHS)
    key = np.random.SeedSequence(entropy, spawn_key=(1,)).generate_state(WORDS)
    numbers = scrambled(width, entropy)
    places, weights = bridge(dimensions, padded, kind == "sobol", halved)
    arrays = (key, numbers, places, weights, numbers[BITS:])
    fields = [padded, quasi, width, *(each.ctypes.data for each in arrays), 0]
    return Recipe(np.array(fields, np.int64), arrays)


@cache
def normals_kernel(target: Processor) -> Code:
    """Its arguments are a recipe's fields, the block's number, the point's, and the output."""
    function = Function("ptr", "i64", "i64", "ptr")
    fields, block, point, out = function.arguments
    given = {name: fields.load("i64", at) for at, name in enumerate(_FIELDS)}
    given |= {name: given[name].to("ptr") for name in _POINTERS}
    vector = target.vector_bytes // 4
    lanes = min(4 * vector, BLOCK_PATHS)
    starts = _block_starts(function, given, block, point, vector)
    size = WORDS * BLOCK_PATHS
    words, logs = (function.reserve(f"<{size} x i32>") for _ in range(2))
    # In short passes, since a processor overlaps only so many instructions of a long chain.
    with function.loop(0, given["dimensions"], WORDS) as group:
        is_quasi = group < given["quasi"]
        with function.when(is_quasi), function.loop(0, WORDS) as at:
            _sobol_words(given, starts, group + at, words.at("i32", at * BLOCK_PATHS), vector)
        with function.when(~is_quasi), function.loop(0, BLOCK_PATHS, lanes) as lane:
            paths = function.vector(range(lanes)) + (lane + block * BLOCK_PATHS).to("i32")
            counter = [
                paths,
                *(paths.like(each.to("i32")) for each in (group, point)),
                paths.like(0),
            ]
            key = [given["key"].load("i32", at) for at in range(WORDS)]
            for position, word in enumerate(threefry(counter, key)):
                words.store(word, lane + position * BLOCK_PATHS)
        with function.loop(0, size, lanes) as at:
            logs.store(tail_log(words.load("i32", at, lanes)), at)
        with function.loop(0, WORDS) as at:
            line = _bridge_line(given, group + at, out)
            with function.loop(0, BLOCK_PATHS, lanes) as lane:
                place = at * BLOCK_PATHS + lane
                normal = inverse_normal(
                    words.load("i32", place, lanes), logs.load("float", place, lanes)
                )
                _split(normal, line, lane)
    return compiled(str(function), target)


def _sobol_words(
    given: dict[str, Value], starts: Value, dimension: Value, out: Value, lanes: int
) -> None:
    """A block's. Each bit of a path's number doubles those that are known."""
    word, paths = starts.load("i32", dimension).spread(lanes), out.function.vector(range(lanes))
    known = [word]
    for bit in range(_BLOCK_BITS):
        number = given["numbers"].load("i32", given["width"] * bit + dimension)
        if 1 << bit < lanes:
            known = [known[0] ^ (paths << (31 - bit) >> 31 & number)]
        else:
            known += [each ^ number for each in known]
    for at, each in enumerate(known):
        out.store(each, at * lanes)


def _block_starts(
    function: Function, given: dict[str, Value], block: Value, point: Value, lanes: int
) -> Value:
    """Each dimension's Sobol word at the block's first path."""
    starts = function.reserve(f"[{MAX_DIMENSIONS} x i32]")
    shifts = given["shifts"].at("i32", point * given["shift_stride"])
    with function.loop(0, given["width"], lanes) as first:
        word = Variable(shifts.load("i32", first, lanes))
        with (
            function.loop(_BLOCK_BITS, BITS) as bit,
            function.when((block >> (bit - _BLOCK_BITS) & 1).equals(1)),
        ):
            word.set(word.get() ^ given["numbers"].load("i32", given["width"] * bit + first, lanes))
        starts.store(word.get(), first)
    return starts


def _bridge_line(given: dict[str, Value], dimension: Value, out: Value) -> list[Value]:
    """The rows of a stretch and of its two parts, then the two weights."""
    rows = (given["places"].load("i64", dimension * 3 + at) * BLOCK_PATHS for at in range(3))
    weights = (given["weights"].load("float", dimension * 2 + at) for at in range(2))
    return [*(out.at("float", row) for row in rows), *weights]


def _split(normal: Value, line: list[Value], lane: Value) -> None:
    """A stretch's sum becomes those of its two parts."""
    whole, left, right, share, deviation = line
    total = whole.load("float", lane, normal.lanes)
    part = total * share + normal * deviation
    right.store(total - part, lane)
    left.store(part, lane)


def threefry(counter: list[Value], key: list[Value]) -> list[Value]:
    keys = [*key, key[0] ^ key[1] ^ key[2] ^ key[3] ^ _PARITY]
    x = [word + part for word, part in zip(counter, key, strict=True)]
    for number in range(_ROUNDS):
        pairs = ((0, 3), (2, 1)) if number % 2 else ((0, 1), (2, 3))
        for (first, second), bits in zip(pairs, _ROTATIONS[number % 8], strict=True):
            x[first] += x[second]
            x[second] = x[second].intrinsic("fshl", x[second], bits) ^ x[first]
        if number % 4 == 3:
            turn = number // 4 + 1
            x = [x[at] + (keys[(turn + at) % 5] + turn * (at == 3)) for at in range(WORDS)]
    return x


def _tail(word: Value) -> Value:
    """2 min(p, 1 - p), for p = (word + 1/2) / 2**32, the word being unsigned."""
    return (word ^ word >> 31).to("float") * 2.0**-31 + 2.0**-32


def tail_log(word: Value) -> Value:
    """w, scaled so that the central polynomial's range is -1 to 1.

    Only its absolute error matters, so it needs fewer terms than the language's `log`.
    """
    tail, scale = _tail(word), -2 / _CENTRAL
    exponent, mantissa = split_float(tail * (2 - tail))
    s = (mantissa - 1) / (mantissa + 1)
    # 2 atanh(s), to 6e-8.
    series = polynomial(s * s, [scale * each for each in (2, 0.666556, 0.41202)])
    return s * series + (exponent * (scale * math.log(2)) - 1)


def inverse_normal(word: Value, scaled: Value) -> Value:
    """The normal quantile of a word's p, given its `tail_log`."""
    central, far = _quantile_polynomials()
    size = Variable((1 - _tail(word)) * polynomial(scaled, central))
    is_far = scaled > 1
    with word.function.when(is_far.any()):
        low, high = math.sqrt(_CENTRAL), math.sqrt(_FARTHEST)
        root = ((scaled + 1) * (_CENTRAL / 2)).intrinsic("sqrt")
        place = (root - low) * (2 / (high - low)) - 1
        size.set(select(is_far, polynomial(place, far), size.get()))
    return (size.get().reinterpreted() ^ (~word & -(2**31))).reinterpreted()


@cache
def _quantile_polynomials() -> tuple[list[float], list[float]]:
    def quantile(w: np.ndarray) -> np.ndarray:
        tails = np.exp(-w) / (2 + 2 * np.sqrt(-np.expm1(-w)))
        return -np.array([NormalDist().inv_cdf(each) for each in tails])

    def central(u: np.ndarray) -> np.ndarray:
        w = (u + 1) * _CENTRAL / 2
        return quantile(w) / np.sqrt(-np.expm1(-w))

    def far(u: np.ndarray) -> np.ndarray:
        return quantile(np.interp(u, [-1, 1], np.sqrt([_CENTRAL, _FARTHEST])) ** 2)

    return interpolant(central, 10), interpolant(far, 7)
