"""Lays an itinerary out in memory for the driver, and runs it."""

from functools import lru_cache

import numpy as np

from pdml_assets.engine.draws import BLOCK_PATHS, Dimensions, Draws
from pdml_assets.engine.itinerary import Itinerary, Tally
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.native.driver import JOB_FIELDS, driver
from pdml_assets.engine.native.jit import Processor, processor
from pdml_assets.engine.native.kernels import Kernel, kernel
from pdml_assets.engine.native.normals import normals_kernel, recipe, slots
from pdml_assets.engine.plans import Plan

_KINDS = {"float32": "float", "float64": "double"}
_DRAW_COST = 60
# Instructions in one call: enough to hide Python, and few enough for Ctrl-C to be heard at once.
_LEAST_WORK, _MOST_WORK = 1e8, 4e9
_CALLS = 8
# The states of points that share their draws stay in the cache.
_SHARING = 96


class NativeBackend:
    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def most_points(self, draws: Draws) -> int:
        return max(2**17 // max(draws.paths, BLOCK_PATHS), 1) if draws.own else _SHARING

    def load(self, itinerary: Itinerary) -> "_Loaded":
        return _Loaded(itinerary, self.dtype)


class _Loaded:
    def __init__(self, itinerary: Itinerary, dtype: np.dtype) -> None:
        self._itinerary, self._dtype, target = itinerary, dtype, processor()
        self._driver = driver(_KINDS[dtype.name], target).function(1)
        self._draw = normals_kernel(target).address
        self._kernels, self._slots, self._state_slots = _linked(itinerary.plans, dtype.name, target)
        legs, tables = itinerary.legs, itinerary.tables
        by_event = np.array(
            [
                (
                    each.code.address,
                    slot.ctypes.data,
                    table.ctypes.data,
                    *_strides(table),
                    each.cost,
                )
                for each, slot, table in zip(self._kernels, self._slots, tables, strict=True)
            ],
            np.int64,
        )
        code, slot, table, point_stride, row_stride, cost = by_event[legs.event].T
        fields = (code, slot, table + legs.first * row_stride, point_stride, legs.rows)
        self._legs = np.column_stack([*fields, legs.normal, legs.points, legs.column])
        drawing = _DRAW_COST * itinerary.dimensions.total
        self._work = ((cost * legs.rows) @ legs.points + drawing) * dtype.itemsize / 4

    def batch_paths(self, draws: Draws, streams: int) -> int:
        work = self._work * (len(self._itinerary.points) if draws.own else 1) + 1
        wanted = min(max(work * draws.paths * streams / _CALLS, _LEAST_WORK), _MOST_WORK)
        calls = max(round(work * draws.paths / wanted), 1)
        return BLOCK_PATHS * -(-draws.paths // (calls * BLOCK_PATHS))

    def __call__(self, draws: Draws, paths: range) -> Tally:
        itinerary, dimensions = self._itinerary, self._itinerary.dimensions
        points, padded = len(itinerary.points), BLOCK_PATHS * -(-len(paths) // BLOCK_PATHS)
        sharing = 1 if draws.own else points
        state = _aligned((sharing, self._state_slots, BLOCK_PATHS), self._dtype)
        sums = np.zeros((points, 3, itinerary.sum_columns))
        kept = np.empty((points, itinerary.kept_columns, padded), self._dtype)
        made = None if draws.given is not None else recipe(draws, dimensions, itinerary.points)
        normals = _block(dimensions) if draws.given is None else draws.given
        job = {
            **{"legs": self._legs, "state": state, "sums": sums, "kept": kept, "normals": normals},
            "leg_count": len(self._legs),
            "points": points,
            "sharing": sharing,
            "first_point": itinerary.points.start if draws.own else -1,
            "first_block": (draws.first_path + paths.start) // BLOCK_PATHS,
            "paths": len(paths),
            "draw": self._draw,
            "recipe": made.fields if made else 0,
            "normal_stride": dimensions.factors * BLOCK_PATHS,
            "given_stride": 0 if made else normals[0].size,
            "state_slots": self._state_slots,
            "sum_columns": itinerary.sum_columns,
            "kept_columns": itinerary.kept_columns,
            "kept_stride": padded,
        }
        fields = [job[name] for name in JOB_FIELDS]
        record = np.array([f.ctypes.data if isinstance(f, np.ndarray) else f for f in fields], "i8")
        self._driver(record.ctypes.data)
        if sharing > 1:
            sums = itinerary.completed(sums.swapaxes(1, 2), kept=False).swapaxes(1, 2)
            kept = itinerary.completed(kept, kept=True)
        totals, squares, centres = sums.swapaxes(0, 1)
        excess = totals / len(paths)
        with np.errstate(invalid="ignore", over="ignore"):
            moments = Moments(
                len(paths), centres + excess, np.maximum(squares - totals * excess, 0)
            )
        return Tally(moments, kept[..., : len(paths)])


def make_normals(draws: Draws, dimensions: Dimensions, points: range, paths: range) -> np.ndarray:
    """[dimension, point, path], as the kernels see them. Shared draws have one point."""
    paths = range(draws.first_path + paths.start, draws.first_path + paths.stop)
    blocks = range(paths.start // BLOCK_PATHS, -(-paths.stop // BLOCK_PATHS))
    if draws.given is not None:
        made = draws.given[None, blocks.start : blocks.stop]
    else:
        streams = points if draws.own else range(1)
        made = np.zeros((len(streams), len(blocks), slots(dimensions), BLOCK_PATHS), np.float32)
        draw, own = normals_kernel(processor()).function(4), recipe(draws, dimensions, points)
        fields, place = own.fields.ctypes.data, made.ctypes.data
        for point in streams:
            for block in blocks:
                draw(fields, block, point, place)
                place += made[0, 0].nbytes
    by_dimension = made[:, :, : dimensions.total].transpose(2, 0, 1, 3)
    joined = by_dimension.reshape(dimensions.total, len(made), len(blocks) * BLOCK_PATHS)
    return joined[..., paths.start % BLOCK_PATHS :][..., : len(paths)]


@lru_cache(maxsize=128)
def _linked(
    plans: tuple[Plan, ...], dtype: str, target: Processor
) -> tuple[list[Kernel], list[np.ndarray], int]:
    """The plans' kernels, where each finds its states, and how many states there are."""
    kernels = [kernel(plan, _KINDS[dtype], target) for plan in plans]
    numbers: dict[str, int] = {}
    places = [
        np.array([numbers.setdefault(name, len(numbers)) for name in each.states], np.int64)
        for each in kernels
    ]
    return kernels, places, len(numbers)


def _strides(table: np.ndarray) -> tuple[int, int]:
    points, rows, width = table.shape
    return (points > 1) * rows * width * table.itemsize, width * table.itemsize


def _block(dimensions: Dimensions) -> np.ndarray:
    block = _aligned((slots(dimensions), BLOCK_PATHS), np.dtype(np.float32))
    block[dimensions.total :] = 0
    return block


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """A vector that straddles two cache lines takes twice as long to load."""
    size = int(np.prod(shape)) * dtype.itemsize
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
