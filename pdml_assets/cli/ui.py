"""`pdml ui`: Dagster's UI, schedules and sensors for the deployed markets."""

import argparse

from pdml_assets.cli import options
from pdml_assets.pipeline import read_configuration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=3000, help="on 127.0.0.1 (%(default)s)")
    options.add_params(parser)


def run(arguments: argparse.Namespace) -> None:
    from pdml_assets.pipeline.assets import serve

    serve(read_configuration(arguments.params), arguments.port)
