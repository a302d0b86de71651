"""What the log says about observations as the loops go by."""

import logging

import numpy as np

from mpida.arrays import Array
from mpida.decomposition.comm import Comm
from mpida.observations.catalogue import KINDS, VARIABLES
from mpida.observations.table import Flag, Observations
from mpida.variational.cost import Quadratic
from mpida.variational.history import Minimisation

log = logging.getLogger("mpida")


def flag_counts(comm: Comm, obs: Observations) -> dict[str, dict[str, int]]:
    """Values by kind and flag, over all ranks. Collective."""
    counts = np.bincount(obs.kind.astype(int) * len(Flag) + obs.flag, minlength=len(KINDS.names) * len(Flag))
    table = comm.sum(counts).reshape(-1, len(Flag))
    table[:, Flag.MISSING] = 0
    return {
        kind: {flag.name.lower(): int(row[flag]) for flag in Flag if row[flag] or flag == Flag.USED}
        for kind, row in zip(KINDS.names, table)
        if row.any()
    }


def log_counts(comm: Comm, obs: Observations) -> None:
    counts = flag_counts(comm, obs)
    for kind, flags in counts.items():
        reasons = ", ".join(f"{count} {flag.replace('_', ' ')}" for flag, count in flags.items() if flag != "used")
        log.info(f"  {kind:10s}{flags['used']:9d} used" + (f"; rejected: {reasons}" if reasons else ""))
    if not any(flags["used"] for flags in counts.values()):
        log.warning("NO USABLE OBSERVATION in this outer loop: it adds nothing to the background")


def log_unconverged(cost: Quadratic, dv: Array, used: Observations, minimisation: Minimisation) -> None:
    """Name the observations that would still move most, if the search went on down the gradient. Collective."""
    pull = cost.g.apply(cost.gradient(dv))[: len(used)] ** 2
    by_kind = cost.comm.sum(np.bincount(used.kind, pull, len(KINDS.names)).astype(float))
    worst = [(float(pull[row]), _describe(used, row)) for row in np.argsort(-pull)[:3]]
    worst = sorted((entry for entries in cost.comm.gather(worst) for entry in entries), reverse=True)[:3]
    total, first, last = max(by_kind.sum(), 1e-300), minimisation.iterates[0], minimisation.iterates[-1]
    kinds = ", ".join(f"{KINDS[int(k)].name} {by_kind[k] / total:.0%}" for k in np.argsort(-by_kind)[:3] if by_kind[k])
    log.warning(
        f"not converged: after {last.iteration} iterations the gradient is {last.gradient / first.gradient:.2g} of its "
        f"start, not {minimisation.tolerance:g}. What is left acts on {kinds}; most on {'; '.join(w for _, w in worst)}"
    )


def _describe(obs: Observations, row: int) -> str:
    kind, variable = KINDS[int(obs.kind[row])].name, VARIABLES[int(obs.variable[row])].name
    station = obs.station[row].decode(errors="replace").strip()
    return f"{kind} {variable} of {station} at {obs.latitude[row]:.2f}, {obs.longitude[row]:.2f}"
