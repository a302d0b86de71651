"""Run mpida and WRFDA in turn on one case, and print their times, memory and ratios.

    python benchmarks/against_wrfda.py RUN_DIRECTORY --wrfda PATH/da_wrfvar.exe

The run directory is only read. An iteration's cost is that of a run with N + 1 iterations less that of a run
with 1, over N; mpida's N is ten times WRFDA's, or noise in the start-up would swamp it.
Memory is the largest rank's peak in the whole job.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import f90nml

INPUTS = ("fg*", "be*.dat", "ob*", "ep*", "ensemble*", "wrfbdy_d01", "*.TBL", "errfac.dat")
LONGER = 10
AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    iterations: int


def run(command: Sequence[str], ranks: int, case: Path, extra: Sequence[Path], changes: dict, env: dict) -> Run:
    """One job in a scratch folder, with changes to the namelist's &wrfvar6."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        links = {path.name: path for path in [*extra, *(p for pattern in INPUTS for p in case.glob(pattern))]}
        for link, path in links.items():
            (folder / link).symlink_to(path.resolve())
        namelist = f90nml.read(case / "namelist.input")
        namelist["wrfvar6"].update(changes)
        namelist.write(folder / "namelist.input")
        with (folder / "output").open("w") as output:
            start = time.perf_counter()
            job = subprocess.Popen(
                ["mpirun", "-n", str(ranks), *command],
                cwd=folder,
                stdout=output,
                stderr=output,
                env=os.environ | AS_ROOT | env,
            )
            _, _, usage = os.wait4(job.pid, 0)
            seconds = time.perf_counter() - start
        if not (folder / "wrfvar_output").exists():
            logs = "".join(path.read_text()[-1500:] for path in [folder / "output", *folder.glob("rsl.error.0000")])
            sys.exit(f"{command[0]} wrote no analysis:\n{logs}")
        return Run(seconds, usage.ru_maxrss / 1e3, int((folder / "cost_fn").read_text().splitlines()[-1].split()[2]))


def measure(command: Sequence[str], ranks: int, args: argparse.Namespace, tables: Sequence[Path]) -> dict[str, float]:
    figures = {}
    if args.iterations:
        short, long = (
            run(command, ranks, args.case, tables, {"ntmax": count, "eps": 1e-12}, {})
            for count in (1, args.iterations * (LONGER if command[0] == sys.executable else 1) + 1)
        )
        figures["iteration (ms)"] = 1e3 * (long.seconds - short.seconds) / (long.iterations - short.iterations)
    if args.whole or not args.iterations:
        long = run(command, ranks, args.case, tables, {}, {})
        figures["whole job (s)"] = long.seconds
    return figures | {"peak memory (MB)": long.megabytes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", type=Path, metavar="RUN_DIRECTORY")
    parser.add_argument("--wrfda", type=Path, required=True, help="da_wrfvar.exe, in the tree that it was built in")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=3, help="medians are printed (default: 3)")
    parser.add_argument("--iterations", type=int, default=30, help="N; 0 times only whole jobs (default: 30)")
    parser.add_argument("--whole", action="store_true", help="also time the job as its namelist stands")
    args = parser.parse_args()
    wrfda = args.wrfda.resolve()
    tables = [table for folder in wrfda.parents if (table := folder / "run/LANDUSE.TBL").exists()]
    commands = {"mpida": [sys.executable, "-m", "mpida", "analyse"], "WRFDA": [str(wrfda)]}
    with tempfile.TemporaryDirectory() as empty:
        first = run(commands["mpida"], args.ranks[-1], args.case, tables, {}, {"NUMBA_CACHE_DIR": empty})
    print(f"mpida's first run, which compiles its kernels, on {args.ranks[-1]} ranks: {first.seconds:.1f} s")
    run(commands["mpida"], 1, args.case, tables, {"ntmax": 1}, {})  # fills the usual cache
    print(f"{'ranks':>5}  {'':18}{'mpida':>10}{'WRFDA':>10}{'WRFDA / mpida':>15}")
    for ranks in args.ranks:
        rounds = [[measure(c, ranks, args, tables) for c in commands.values()] for _ in range(args.repeats)]
        for figure in rounds[0][0]:
            ours, theirs = (statistics.median(pair[side][figure] for pair in rounds) for side in (0, 1))
            print(f"{ranks:5}  {figure:18}{ours:10.1f}{theirs:10.1f}{theirs / ours:15.1f}", flush=True)


if __name__ == "__main__":
    main()
