"""Draw background-error statistics: profiles, modes, length scales and the share that is balanced."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mpida.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg", ".jpg")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="FILE", help="from `mpida gen-be`, or a be.dat")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="IMAGE", help=f"{', '.join(FORMATS)} (default: FILE.png, in this folder)"
    )


def run(args: Namespace) -> None:
    from mpida.decomposition.comm import world
    from mpida.diagnostics.log import log

    image = args.output or Path(f"{args.source.name}.png")
    world().on_root(lambda: _plot(args.source, image))
    log.info(f"Wrote {image}")


def _plot(source: Path, image: Path) -> None:
    from mpida.io.atomic import atomic

    if image.resolve() == source.resolve():
        raise InputError(f"{image}: it is the input, and would be overwritten")
    if image.suffix.lower() not in FORMATS:
        raise InputError(f"{image}: expected a name that ends in one of {', '.join(FORMATS)}")
    figure = _figure(source)
    with atomic(image) as draft:
        figure.savefig(draft)


def _figure(source: Path) -> "Figure":
    """The picture that suits the kind of source."""
    from mpida.diagnostics.statistics_plot import statistics_figure
    from mpida.io.statistics_file import read_statistics

    if source.is_dir():
        raise InputError(f"{source}: it is a folder; expected a file of statistics")
    return statistics_figure(read_statistics(source), source.name)
