"""The `pdml` command. A subcommand is a module with `add_arguments` and `run`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from pdml_assets.errors import PdmlError
from pdml_assets.fingerprint import fingerprint

# Only the chosen command's module is imported, which keeps `pdml --help` quick.
COMMANDS = {
    "calibrate": "calibrate a market day and write its report",
    "train": "train the standing surrogates and export them",
    "ui": "start Dagster's UI, schedules and sensors for the deployed markets",
    "approved": "print a market's latest approved parameters as CSV",
    "history": "print each recorded day's outcome, error and parameters as CSV",
    "scenarios": "recalibrate an approved day under a table of shifted curves and vols",
    "book": "price a file of trades, each callable on its own calibration",
    "compare": "fit several models to one market day and show them side by side",
    "strip": "print a market day's caplet vols as CSV",
    "new": "start a workspace with settings, a DVC pipeline and sample days",
    "init": "write a commented market.yaml for the files in a folder",
    "price": "price a script's payoffs by Monte Carlo",
    "learn": "train a surrogate for a script over ranges of its inputs",
    "store": "list the size of the artefact store, and remove what is unused",
    "experiments": "reproduce the experiments of the method's paper",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] != ["calibrate"] or {"-h", "--help"} & set(words):
        return _run(words, None)
    from pdml_assets.cli.start_up import quick_start

    with quick_start() as second:
        return _run(words, second)


def _run(words: list[str], second: object) -> int:
    """`second` is a process that is ready for work, if there is one."""
    parser = argparse.ArgumentParser(
        prog="pdml", description="Calibrate scripted stochastic models on learnt pricers."
    )
    parser.add_argument("--version", action="version", version=f"pdml {version('pdml')}")
    parser.add_argument(
        "--fingerprint",
        action="version",
        # It reads every source file, which no other command should wait for.
        version=fingerprint() if words[:1] and words[0].startswith("--f") else "",
        help="show a hash of pdml's code and shipped models, and exit",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, second=second)
    arguments = parser.parse_args(words)
    try:
        arguments.run(arguments)
    except PdmlError as error:
        print(f"pdml: {error}", file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        # The reader left early (`| head`); stop Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("pdml: interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    return 0
