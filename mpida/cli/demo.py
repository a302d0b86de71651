"""Make a small case with a known truth, analyse it, and show the errors before and after.

It leaves errors.txt, demo.png, and an mpida.toml to copy.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpida.errors import InputError

MARK = ".mpida-demo"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("demo"), metavar="FOLDER", help="new or empty (default: demo)"
    )


def run(args: Namespace) -> None:
    from mpida.analysis import analyse
    from mpida.decomposition.comm import world
    from mpida.demo.results import write_results
    from mpida.diagnostics.log import log

    folder = args.folder
    world().on_root(lambda: _prepare(folder))
    analyse(folder / "mpida.toml")
    log.info(world().on_root(lambda: write_results(folder)))
    log.info(f"See {folder / 'demo.png'}; {folder / 'mpida.toml'} is a template for your own runs")


def _prepare(folder: Path) -> None:
    from mpida.demo.case import TIME, make_case
    from mpida.io.atomic import write_text
    from mpida.settings import Settings, dump_toml
    from mpida.settings.schema import Covariance, Loop, Time

    # The demo's files have the names of a real run's, which must not be lost.
    if folder.is_dir() and any(folder.iterdir()) and not (folder / MARK).exists():
        raise InputError(f"{folder}: it has other files in it; name a new or empty folder")
    write_text(folder / MARK, "")
    make_case(folder)
    settings = Settings(
        time=Time(analysis=TIME),
        covariance=Covariance(source="builtin"),
        loop=(Loop(), Loop()),
    )
    write_text(folder / "mpida.toml", dump_toml(settings))
