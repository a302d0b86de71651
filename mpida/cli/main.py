"""The command line. A subcommand's module has `configure(parser)` and `run(args)`, and imports little until it runs."""

import argparse
import gc
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules

from mpida import __version__, cli
from mpida.allocator import release_memory
from mpida.errors import InputError, Interrupted

COMMANDS = [found.name.replace("_", "-") for found in iter_modules(cli.__path__) if found.name != "main"]
ALIASES = {"analyse": ["analyze"]}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="mpida", description="Data assimilation for WRF. Start it with `mpirun -n N` to use N ranks."
    )
    top.add_argument("--version", action="version", version=f"mpida {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"mpida.cli.{name.replace('-', '_')}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, aliases=ALIASES.get(name, []), help=text.split("\n")[0], description=text)
        module.configure(command)
        command.set_defaults(run=module.run)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    release_memory()
    gc.set_threshold(50_000)  # imports make many objects and few cycles, so the search for those can be rare
    # Parallelism comes from ranks. Libraries read these as they load, and would each start a thread on every core.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from mpida.decomposition.comm import world
    from mpida.diagnostics.log import Lines, log

    comm = world()
    logging.raiseExceptions = False  # a closed pipe or a full disk costs the log its lines, and no more
    console = logging.StreamHandler(sys.stdout)
    console.setFormatter(Lines())
    log.addHandler(console)
    log.setLevel(logging.INFO if comm.is_root else logging.CRITICAL)
    try:
        return args.run(args) or 0
    except InputError as error:
        if comm.is_root:
            print(f"mpida: error: {error}", file=sys.stderr, flush=True)
        return 1
    except Interrupted as stop:
        log.info(f"mpida: {stop}")
        return os.EX_TEMPFAIL
    except MemoryError:
        print(
            f"mpida: error: rank {comm.rank} ran out of memory; use more ranks and nodes", file=sys.stderr, flush=True
        )
        comm.abort()
    except Exception:
        if comm.size == 1:
            raise
        traceback.print_exc()
        comm.abort()
    finally:
        log.removeHandler(console)
