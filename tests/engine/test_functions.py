"""The native vector functions, against NumPy in extended precision and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr

from pdml_assets.engine.native.functions import OPERATIONS
from pdml_assets.engine.native.ir import Function
from pdml_assets.engine.native.jit import VECTORS, VECTORS_VARIABLE, compiled, processor
from pdml_assets.engine.program import NUMPY_OPERATIONS

KINDS = {"float32": "float", "float64": "double"}
LANES = 16
SPECIAL = [0.0, -0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 0.5, -0.5, 1e30, -1e30]
SPECIAL += [np.inf, -np.inf, np.nan]
# Relative errors in units of the type's epsilon, as functions of the arguments.
BOUNDS = {
    "exp": lambda x: 2,
    "expm1": lambda x: 3,
    "log": lambda x: 2,
    "log1p": lambda x: 3,
    "sqrt": lambda x: 1,
    "tanh": lambda x: 4,
    "normcdf": lambda x: 20 + 2 * np.minimum(x, 0).clip(-40) ** 2,
}


@pytest.fixture(params=itertools.product(VECTORS, KINDS), ids="-".join)
def dtype(request, monkeypatch):
    monkeypatch.setenv(VECTORS_VARIABLE, request.param[0])
    with np.errstate(all="ignore"):
        yield np.dtype(request.param[1])


def native(name, *arguments):
    kind, count = KINDS[arguments[0].dtype.name], len(arguments[0])
    function = Function("i64", *["ptr"] * (1 + len(arguments)))
    size, out, *given = function.arguments
    with function.loop(0, size, LANES) as at:
        out.store(OPERATIONS[name](*(each.load(kind, at, LANES) for each in given)), at)
    arrays = [np.resize(each, count + LANES) for each in (arguments[0], *arguments)]
    run = compiled(str(function), processor()).function(1 + len(arrays))
    run(count, *(each.ctypes.data for each in arrays))
    return arrays[0][:count]


def everywhere(dtype, seed=1):
    """Every size from the least subnormal to the largest number, and the ranges that matter."""
    random, info = np.random.default_rng(seed), np.finfo(dtype)
    sizes = np.exp2(random.uniform(info.minexp - info.nmant, info.maxexp, 20_000))
    spans = [random.uniform(-span, span, 20_000) for span in (1, 8, 40, 110, 750)]
    near_one = 1 + random.normal(0, 1e-4, 2000)
    return np.concatenate([sizes, -sizes, *spans, near_one, -near_one]).astype(dtype)


def assert_within(found, exact, relative, absolute=0.0):
    info, rounded = np.finfo(found.dtype), exact.astype(found.dtype)
    finite = np.isfinite(rounded)
    np.testing.assert_array_equal(found[~finite], rounded[~finite])
    allowed = info.eps * (relative * np.abs(exact) + absolute) + 2 * info.smallest_subnormal
    assert np.max((np.abs(found - exact) / allowed)[finite]) <= 1


@pytest.mark.parametrize("name", BOUNDS)
def test_each_function_keeps_its_bound(name, dtype):
    x = everywhere(dtype)
    if name == "normcdf":
        # SciPy flushes the subnormal tail to zero.
        x = x[~((x < -37.5) & (x > -39))]
    exact = ndtr(x.astype(float)) if name == "normcdf" else getattr(np, name)(x.astype("g"))
    assert_within(native(name, x), exact, BOUNDS[name](x))


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_angles_of_any_size(name, dtype):
    x = np.append(everywhere(dtype), np.arange(9999) * np.pi / 2).astype(dtype)
    assert_within(native(name, x), getattr(np, name)(x.astype("g")), 2, absolute=1e-9)


def test_powers(dtype):
    x = everywhere(dtype)
    y = np.random.default_rng(2).uniform(-12, 12, len(x)).astype(dtype)
    y[::3] = y[::3].round()
    growth = np.abs(y * np.log(np.abs(x))) if dtype == np.float64 else 0
    assert_within(native("pow", x, y), np.power(x.astype("g"), y), 2 + 2 * np.nan_to_num(growth))


@pytest.mark.parametrize("name", [*BOUNDS, "sin", "cos", "abs", "pow", "min", "max", "div"])
def test_nan_infinity_and_zero_come_out_as_on_numpy(name, dtype):
    count = 2 if name in ("pow", "min", "max", "div") else 1
    arguments = np.array(list(itertools.product(SPECIAL, repeat=count)), dtype).T.copy()
    expected = NUMPY_OPERATIONS[name](*arguments)
    np.testing.assert_allclose(native(name, *arguments), expected, rtol=500 * np.finfo(dtype).eps)
