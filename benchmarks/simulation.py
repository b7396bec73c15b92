"""The simulation's speed and memory, each measured beside a rival that must give the same answer.

It needs gcc. Times are the best of a few
runs by the wall clock, after one run that compiles.
"""

import ctypes
import math
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np

from pdml_assets.engine import Action, Draws, Event, Price, Walk, backend_named, price
from pdml_assets.engine.itinerary import lay_out
from pdml_assets.script import graph, parse_script

Answer = TypeVar("Answer")

HESTON = """
d_log_spot = (rate - 0.5*positivepart(v))*d_t + sqrt(positivepart(v))*d_W
d_v = kappa*(theta - positivepart(v))*d_t + sigma*sqrt(positivepart(v))*d_Z
d_W*d_Z = rho
init: log_spot = log(spot)
init: v = v0
1: call pays positivepart(exp(log_spot) - strike) discountby exp(-rate*t)
"""
HESTON_MODEL = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
HESTON_MARKET = {"spot": 100.0, "strike": 100.0, "rate": 0.03}
HESTON_STEPS = 100

CHEYETTE = """
h = exp(-0.25*kappa)
variance = positivepart(z)
local = clip(a*(forward + h*(x + (1 - h)/kappa*y)) + b, -0.1, 0.1)
d_x = (y - kappa*x)*d_t + sqrt(variance)*local*d_W
d_y = (variance*local*local - 2*kappa*y)*d_t
d_z = theta*(1 - variance)*d_t + eta*sqrt(variance)*d_Z
init: z = 1
"""
CHEYETTE_VALUES = {"kappa": 0.03, "theta": 0.2, "a": 0.1, "b": 0.008, "eta": 0.8, "forward": 0.02}
NATIVE_FLAGS = ("-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math")


def timed(run: Callable[[], Answer], repeats: int) -> tuple[float, Answer]:
    """The shortest of `repeats` runs in seconds, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = run()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def require_agreement(first: Price, value: float, stderr: float) -> None:
    """Stop unless two estimates are within four standard errors."""
    if not abs(first.price - value) < 4 * math.hypot(first.stderr, stderr):
        raise RuntimeError(f"the two prices differ: {first.price} and {value} +- {stderr}")


def heston_call(paths: int, greeks: Sequence[str] = ()) -> Price:
    """Full-truncation Euler on pseudo-random draws, which is what the rival is set to do."""
    return price(
        parse_script(HESTON),
        HESTON_MODEL | HESTON_MARKET,
        paths=paths,
        steps_per_year=HESTON_STEPS,
        draws="pseudo",
        greeks=greeks,
    )["call"]


def quantlib_heston_call(paths: int) -> tuple[float, float]:
    """The price and standard error of QuantLib's `MCEuropeanHestonEngine`."""
    import QuantLib as ql

    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, day_count))
        for level in (HESTON_MARKET["rate"], 0.0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(HESTON_MARKET["spot"]))
    scheme = ql.HestonProcess.FullTruncation
    process = ql.HestonProcess(rate, dividend, spot, *HESTON_MODEL.values(), scheme)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, HESTON_MARKET["strike"])
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process, "pseudorandom", timeSteps=HESTON_STEPS, requiredSamples=paths, seed=1
        )
    )
    return option.NPV(), option.errorEstimate()


def heston_against_quantlib(paths: int = 2**21, rival_paths: int = 2**15) -> float:
    """Our paths a second over QuantLib's, draws included. Ours use every core."""
    heston_call(2**13)
    ours, call = timed(lambda: heston_call(paths), 3)
    theirs, rival = timed(lambda: quantlib_heston_call(rival_paths), 3)
    require_agreement(call, *rival)
    return (paths / ours) / (rival_paths / theirs)


def stepping_against_c(
    flags: Sequence[str] = NATIVE_FLAGS, paths: int = 4096, steps: int = 96
) -> float:
    """Our time over the C loop's, both in float64 on one thread and on the same draws."""
    draws = np.random.default_rng(1).standard_normal((steps, 2, paths), np.float32)
    times, system = np.linspace(0.0, 2.0, steps + 1), parse_script(CHEYETTE)
    states = Event(Action.KEEP, {n: graph.leaf("state", n) for n in "xyz"}, np.array([steps]))
    walk, backend = Walk(system, times[:, None], CHEYETTE_VALUES, [states]), backend_named("native")
    loaded = backend.load(lay_out(walk, range(1), backend.dtype, shared_draws=True))
    given = Draws.of(draws.reshape(-1, paths))
    loop = compile_c_loop(flags)

    def by_hand() -> np.ndarray:
        state = np.repeat([[0.0], [0.0], [1.0]], paths, axis=1)
        numbers = map(ctypes.c_double, [times[1], *CHEYETTE_VALUES.values()])
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in (draws, *state))
        loop(ctypes.c_long(steps), ctypes.c_long(paths), *numbers, *arrays)
        return state

    ours, end = timed(lambda: loaded(given, range(paths)), 200)
    theirs, state = timed(by_hand, 200)
    np.testing.assert_allclose(end.kept[0], state, atol=1e-8)
    return ours / theirs


def compile_c_loop(flags: Sequence[str]) -> Callable[..., None]:
    """The hand-written loop, built with gcc."""
    source = Path(__file__).with_name("cheyette_euler.c")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "cheyette_euler.so"
        subprocess.run(
            ["gcc", *flags, "-shared", "-fPIC", source, "-o", library, "-lm"], check=True
        )
        return ctypes.CDLL(str(library)).cheyette_euler


def seven_greeks(paths: int = 2**20) -> float:
    """Their time over that of the value alone."""
    greeks = [*HESTON_MODEL, "spot", "rate"]
    heston_call(2**13, greeks)
    return timed(lambda: heston_call(paths, greeks), 3)[0] / timed(lambda: heston_call(paths), 3)[0]


def ten_times_the_paths(paths: int = 2**20) -> tuple[float, float]:
    """The ratios of time and of peak memory, each run in a process of its own."""
    runs = []
    for count in (paths, 10 * paths):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
            runs.append(process.submit(_time_and_memory, count).result())
    (few_seconds, few_memory, few), (seconds, memory, many) = runs
    require_agreement(few, many.price, many.stderr)
    return seconds / few_seconds, memory / few_memory


def _time_and_memory(paths: int) -> tuple[float, int, Price]:
    heston_call(2**13)
    seconds, call = timed(lambda: heston_call(paths), 2)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, call


def main() -> None:
    # First, while this process is small: a child's peak memory starts from its parent's.
    seconds, memory = ten_times_the_paths()
    print(f"Ten times the paths: {seconds:.1f} x the time, {memory:.2f} x the peak memory")
    print(f"Heston paths a second: {heston_against_quantlib():.1f} x QuantLib's")
    print(f"Stepping: {stepping_against_c():.2f} x the time of C, gcc {' '.join(NATIVE_FLAGS)}")
    print(f"Seven greeks: {seven_greeks():.1f} x the time of the value")
