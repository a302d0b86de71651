"""Analyse: correct a WRF background with observations."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument(
        "config",
        nargs="?",
        type=Path,
        metavar="CONFIG",
        help="a TOML file or a WRFDA namelist (default: mpida.toml, else namelist.input)",
    )


def configure(parser: ArgumentParser) -> None:
    add_config(parser)


def run(args: Namespace) -> None:
    from mpida.analysis import analyse

    analyse(args.config)
