"""The kernel that takes blocks of paths along an itinerary, so that Python is not in the loop."""

from functools import cache

from pdml_assets.engine.draws import BLOCK_PATHS
from pdml_assets.engine.native.ir import Function, Value, Variable, select
from pdml_assets.engine.native.jit import Code, Processor, compiled
from pdml_assets.engine.native.kernels import ARGUMENTS

# Offsets and strides of tables are in bytes; those of normals and columns count rows of a block.
LEG_FIELDS = ("kernel", "slots", "table", "table_stride", "rows", "normal", "points", "column")
JOB_FIELDS = (
    *("legs", "leg_count", "points", "sharing", "first_point", "first_block", "paths"),
    *("draw", "recipe", "normals", "normal_stride", "given_stride"),
    *("state", "state_slots", "sums", "sum_columns", "kept", "kept_columns", "kept_stride"),
)
_POINTERS = ("kernel", "slots", "legs", "draw", "recipe", "normals", "state", "sums", "kept")


@cache
def driver(kind: str, target: Processor) -> Code:
    """Each run of `sharing` points has the same draws. A point starts as a copy of the run's
    first, at the leg where their inputs part."""
    function = Function("ptr")
    job = _record(function.arguments[0], JOB_FIELDS)
    state_size = job["state_slots"] * BLOCK_PATHS
    with (
        function.loop(0, job["points"], job["sharing"]) as leader,
        function.loop(0, job["paths"], BLOCK_PATHS) as path,
    ):
        block = job["first_block"] + path / BLOCK_PATHS
        with function.when(job["given_stride"].equals(0)):
            stream = select(job["first_point"] < 0, 0, job["first_point"] + leader)
            function.call_pointer(job["draw"], job["recipe"], block, stream, job["normals"])
        normals = job["normals"].at("float", block * job["given_stride"])
        with function.loop(0, state_size, BLOCK_PATHS) as at:
            job["state"].store(function.constant(0, kind, BLOCK_PATHS), at)
        started = Variable(function.constant(1, "i64"))
        with function.loop(0, job["leg_count"]) as number:
            leg = _record(job["legs"].at("i64", number * len(LEG_FIELDS)), LEG_FIELDS)
            with (
                function.loop(started.get(), leg["points"]) as member,
                function.loop(0, state_size, BLOCK_PATHS) as at,
            ):
                job["state"].store(
                    job["state"].load(kind, at, BLOCK_PATHS), member * state_size + at
                )
            started.set(leg["points"])
            with function.loop(0, leg["points"]) as member:
                point, left = leader + member, job["paths"] - path
                kept_column = point * job["kept_columns"] + leg["column"]
                given = {
                    **job,
                    **leg,
                    "state": job["state"].at(kind, member * state_size),
                    "table": (leg["table"] + point * leg["table_stride"]).to("ptr"),
                    "normals": normals.at("float", leg["normal"] * BLOCK_PATHS),
                    "sums": job["sums"].at(
                        "double", point * job["sum_columns"] * 3 + leg["column"]
                    ),
                    "sum_stride": job["sum_columns"],
                    "kept": job["kept"].at(kind, kept_column * job["kept_stride"] + path),
                    "paths": select(left < BLOCK_PATHS, left, BLOCK_PATHS),
                    "is_first": select(path.equals(0), path.like(1), 0),
                }
                function.call_pointer(leg["kernel"], *(given[name] for name in ARGUMENTS))
    return compiled(str(function), target)


def _record(pointer: Value, fields: tuple[str, ...]) -> dict[str, Value]:
    numbers = {name: pointer.load("i64", at) for at, name in enumerate(fields)}
    return {name: each.to("ptr") if name in _POINTERS else each for name, each in numbers.items()}
