"""`python -m benchmarks [NAME...]`: run the benchmarks, all by default, on a quiet machine."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks import accuracy, books, simulation, speed
from benchmarks.harness import MARKETS, Bench


def engine(_: Bench) -> None:
    """The simulation against QuantLib and against C."""
    simulation.main()


def book(bench: Bench) -> None:
    """Bermudans on the real SOFR cube, beside QuantLib's GSR model."""
    books.main(MARKETS / "raw-ore-sofr-2024-03-19", keep=bench.folder)


BENCHMARKS = (
    *(engine, speed.commands, speed.two_factors, speed.fits, speed.scenarios, book),
    *(accuracy.reference_days, accuracy.against_the_paper, accuracy.derivatives, accuracy.models),
)


def main() -> None:
    by_name = {each.__name__: each for each in BENCHMARKS}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", epilog=", ".join(by_name))
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the store between runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(by_name):
        parser.error(f"unknown benchmarks: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((arguments.keep or Path(scratch)).resolve())
        bench.folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or by_name:
            print(f"\n== {name}: {by_name[name].__doc__}", flush=True)
            if by_name[name] is not engine and not MARKETS.is_dir():
                print("Skipped: the reference markets in ../shared are absent.")
                continue
            start = time.perf_counter()
            by_name[name](bench)
            print(f"({time.perf_counter() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
