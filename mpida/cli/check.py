"""Test the adjoints, the linearisation and the gradient of a configuration.

It writes nothing, and exits with 1 if a test fails.
"""

from argparse import ArgumentParser, Namespace

from mpida.cli.analyse import add_config


def configure(parser: ArgumentParser) -> None:
    add_config(parser)


def run(args: Namespace) -> int:
    from mpida.analysis import settings_of
    from mpida.assembly import assemble
    from mpida.decomposition.comm import world
    from mpida.diagnostics.checks import check_problem
    from mpida.diagnostics.log import log
    from mpida.diagnostics.stopwatch import Stopwatch

    failed = 0
    for result in check_problem(assemble(world(), settings_of(world(), args.config), Stopwatch())):
        log.info(result)
        failed += not result.passed
    log.info(f"{failed} failed" if failed else "All passed")
    return int(failed > 0)
