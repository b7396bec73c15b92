"""The language's functions on vectors, with NumPy's results at NaN, infinity and zero.

Each reduces its argument to a short range and sums a polynomial there. `docs/simulation.md` has
their error bounds.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from pdml_assets.engine.native.ir import Operand, Value, Variable, select

INF, NAN = math.inf, math.nan
# Leading parts short enough for their products with a whole number to be exact, then the rest.
_LOG_TWO = (0.693359375, -2.1219444005469058e-4)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_LARGEST_REDUCED_ANGLE = 1e5
_MILLS_SCALE = 4.0


@dataclass(frozen=True)
class _Format:
    """A float's layout, the range beyond which exp is zero or infinite, and series' lengths."""

    digits: int
    bias: int
    exp_range: tuple[float, float]
    exp_terms: int
    log_terms: int
    mills_degree: int

    @property
    def rounder(self) -> float:
        """Adding it rounds to a whole number, which then stands in the sum's lowest bits."""
        return 1.5 * 2.0**self.digits


_FORMATS = {
    "float": _Format(23, 127, (-104.0, 89.0), 7, 4, 9),
    "double": _Format(52, 1023, (-746.0, 710.0), 13, 10, 23),
}


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Lowest power first. A long one is split by parity, which halves its latency."""
    if len(coefficients) > 5:
        square = x * x
        return polynomial(square, coefficients[1::2]) * x + polynomial(square, coefficients[::2])
    result = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def interpolant(function: Callable[[np.ndarray], np.ndarray], degree: int) -> list[float]:
    """The polynomial through a function's values at the Chebyshev points of [-1, 1]."""
    count = degree + 1
    # Whole multiples of the angle are reduced first, which keeps the last digits of the cosines.
    multiples = np.outer(np.arange(count), 2 * np.arange(count) + 1) % (4 * count)
    cosines = np.cos(multiples * (2 * np.arctan(np.longdouble(1)) / count))
    series = (cosines * function(cosines[1].astype(float))).sum(axis=1) * 2 / count
    series[0] /= 2
    return chebyshev.cheb2poly(series).astype(float).tolist()


def maximum(x: Value, y: Operand) -> Value:
    return _with_nan_of(y, select(x < y, y, x))


def minimum(x: Value, y: Operand) -> Value:
    return _with_nan_of(y, select(x > y, y, x))


def _with_nan_of(y: Operand, result: Value) -> Value:
    """A failed comparison already keeps the first argument's NaN, and a constant has none."""
    is_computed = isinstance(y, Value) and y.name.startswith("%")
    return select(y.equals(y), result, y) if isinstance(y, Value) and is_computed else result


def _rounded(x: Value) -> tuple[Value, Value]:
    """The nearest whole number, as a float and as an integer."""
    rounder = x.like(_FORMATS[x.kind].rounder)
    shifted = x + rounder
    return shifted - rounder, shifted.reinterpreted() - rounder.reinterpreted()


def _power_of_two(exponent: Value, form: _Format) -> Value:
    return ((exponent + form.bias) << form.digits).reinterpreted()


def _exp_parts(x: Value, lowest: float) -> tuple[Value, Value]:
    """k and p, with exp(x) = 2**k (1 + p)."""
    form = _FORMATS[x.kind]
    x = minimum(maximum(x, lowest), form.exp_range[1])
    whole, exponent = _rounded(x * (1 / math.log(2)))
    r = x - whole * _LOG_TWO[0] - whole * _LOG_TWO[1]
    series = [1 / math.factorial(n) for n in range(2, form.exp_terms + 1)]
    return exponent, r * r * polynomial(r, series) + r


def exp(x: Value) -> Value:
    form = _FORMATS[x.kind]
    exponent, p = _exp_parts(x, form.exp_range[0])
    # In two halves, so that results near overflow and below the normal range come out.
    half = exponent >> 1
    return (p + 1) * _power_of_two(half, form) * _power_of_two(exponent - half, form)


def expm1(x: Value) -> Value:
    exponent, p = _exp_parts(x, -50.0)
    half = _power_of_two(exponent - 1, _FORMATS[x.kind])
    return (half * p + (half - 0.5)) * 2


def split_float(x: Value) -> tuple[Value, Value]:
    """k and m, with x = 2**k m and m near one, for x in the positive normal range."""
    form, bits = _FORMATS[x.kind], x.reinterpreted()
    exponent = (bits - x.like(math.sqrt(0.5)).reinterpreted()) >> form.digits
    return exponent.to("i32").to(x.kind), (bits - (exponent << form.digits)).reinterpreted()


def _log_of_normal(x: Value, extra: Value) -> Value:
    """log(x 2**extra), through 2 atanh of the mantissa."""
    form, (exponent, mantissa) = _FORMATS[x.kind], split_float(x)
    f, whole = mantissa - 1, exponent + extra
    s = f / (f + 2)
    square = s * s
    series = square * polynomial(square, [2 / (2 * n + 3) for n in range(form.log_terms)])
    return whole * _LOG_TWO[0] + (f - s * (f - series) + whole * _LOG_TWO[1])


def log(x: Value) -> Value:
    form = _FORMATS[x.kind]
    is_tiny = x < 2.0 ** (1 - form.bias)
    scaled = select(is_tiny, x * 2.0**form.digits, x)
    result = _log_of_normal(scaled, select(is_tiny, x.like(-form.digits), 0.0))
    at_the_ends = select(x.equals(0), -INF, select(x < 0, NAN, x))
    return select((x > 0) & (x < INF), result, at_the_ends)


def log1p(x: Value) -> Value:
    total = x + 1
    lost = (x - (total - 1)) / total
    return log(total) + select(lost.equals(lost), lost, 0.0)


def tanh(x: Value) -> Value:
    grown = expm1(minimum(abs(x), 20.0) * 2)
    return (grown / (grown + 2)).intrinsic("copysign", x)


def normcdf(x: Value) -> Value:
    """The tail is exp(-x**2 / 2) times a ratio that is nearly linear in 1 / (|x| + a constant)."""
    size = minimum(abs(x), 40.0)
    t = _MILLS_SCALE / (size + _MILLS_SCALE)
    ratio = t * polynomial(t * 2 - 1, _mills(_FORMATS[x.kind].mills_degree))
    tail = exp(size * size * -0.5) * ratio
    return select(x > 0, 1 - tail, tail)


@cache
def _mills(degree: int) -> list[float]:
    from scipy.special import erfcx

    def ratio(u: np.ndarray) -> np.ndarray:
        t = (u + 1) / 2
        return erfcx(_MILLS_SCALE * (1 / t - 1) / math.sqrt(2)) / (2 * t)

    return interpolant(ratio, degree)


def _sine(x: Value, name: str, quarter_turns: int) -> Value:
    angle = x.to("double")
    whole, quadrant = _rounded(angle * (2 / math.pi))
    r = angle - whole * _HALF_PI[0] - whole * _HALF_PI[1] - whole * _HALF_PI[2]
    square, quadrant = r * r, quadrant + quarter_turns
    even, odd = ([(-1) ** n / math.factorial(2 * n + k) for n in range(9)] for k in (0, 1))
    size = select((quadrant & 1).equals(0), r * polynomial(square, odd), polynomial(square, even))
    result = Variable(select((quadrant & 2).equals(0), size, -size))
    is_far = abs(angle) > _LARGEST_REDUCED_ANGLE
    with x.function.when(is_far.any()):
        # The system's library holds the thousand bits of pi that these need.
        result.set(select(is_far, angle.intrinsic(name), result.get()))
    return result.get().to(x.kind)


def power(base: Value, exponent: Value) -> Value:
    x, y = base.to("double"), exponent.to("double")
    size, rounder = abs(y), 2.0**52
    shifted = select(size < rounder, size + rounder, size)
    is_whole = ~(size < rounder) | (shifted - rounder).equals(size)
    is_odd = is_whole & (size < 2 * rounder) & (shifted.reinterpreted() & 1).equals(1)
    result = exp(y * log(abs(x)))
    result = select(is_odd, result.intrinsic("copysign", x), result)
    result = select((x < 0) & (x > -INF) & ~is_whole, NAN, result)
    is_one = y.equals(0) | x.equals(1) | (x.equals(-1) & size.equals(INF))
    return select(is_one, 1.0, result).to(base.kind)


OPERATIONS: Mapping[str, Callable[..., Value]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "abs")},
    **{each.__name__: each for each in (exp, expm1, log, log1p, tanh, normcdf)},
    "div": operator.truediv,
    "eq": Value.equals,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "where": select,
    "min": minimum,
    "max": maximum,
    "pow": power,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "sin": lambda x: _sine(x, "sin", 0),
    "cos": lambda x: _sine(x, "cos", 1),
}
# About how many instructions each takes. The others take one.
COSTS = {"div": 4, "sqrt": 6, "exp": 20, "expm1": 20, "log": 30, "log1p": 40, "tanh": 30}
COSTS |= {"normcdf": 40, "pow": 100, "sin": 60, "cos": 60}
