"""WRF's own namelist, as the settings of a nudged run of its first domain."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpida.errors import InputError
from mpida.settings import scalars
from mpida.settings.load import is_namelist, load_toml
from mpida.settings.messages import raise_problems, suggestion
from mpida.settings.model import Model
from mpida.settings.namelist.parse import wrf_groups
from mpida.settings.nudging import Nudging
from mpida.settings.text import read_text
from mpida.settings.validate import checked

log = logging.getLogger("mpida")

_VARIABLES = {"wind": ("u", "v"), "temp": ("t",), "mois": ("q",)}
# All have the default 0 in WRF.
_TAKEN = [
    "obs_nudge_opt",
    "fdda_start",
    "fdda_end",
    "obs_rinxy",
    "obs_rinsig",
    "obs_twindo",
    "obs_idynin",
    "obs_dtramp",
]
_TAKEN += [f"obs_{kind}_{name}" for kind in ("nudge", "coef") for name in _VARIABLES]
_WITHOUT_EFFECT = ("max_obs", "obs_ionf", "obs_npfi", "obs_prt_", "obs_ipf_", "obs_coef_pstr")
_REFUSED = ("grid_fdda", "grid_sfdda", "obs_nudge_pstr", "obs_no_pbl_nudge_", "obs_scl_neg_qv_innov")  # unless 0
_SPREADING = ("obs_sfc", "obs_nudgez", "obs_dpsmx", "obs_max_sndng_gap")
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def load_nudging(path: Path) -> Nudging:
    """From a TOML file or a namelist."""
    text = read_text(path)
    if not is_namelist(path, text):
        return load_toml(path, Nudging)
    groups = wrf_groups(text, path, ("fdda", "time_control"))
    raise_problems(path, list(_problems(groups["fdda"])))
    if passed := [name for name in groups["fdda"] if name.startswith(_SPREADING)]:
        log.warning(f"{path}: {', '.join(passed)} passed over: surface reports are spread as all others are")
    return checked(Nudging, _translated(groups, path), path, path.parent)


def _problems(fdda: dict[str, Any]) -> Iterator[str]:
    if fdda.get("obs_nudge_opt") != 1:
        yield "&fdda obs_nudge_opt: expected 1 for the first domain"
    for name, value in fdda.items():
        if name.startswith(_REFUSED):
            yield from [f"&fdda {name} = {value} is not supported; only 0 is"] * bool(value)
        elif name.startswith("obs_") and name not in _TAKEN and not name.startswith(_WITHOUT_EFFECT + _SPREADING):
            yield f"&fdda {name}: no such option{suggestion(name, _TAKEN)}"


def _translated(groups: dict[str, dict[str, Any]], path: Path) -> Nudging:
    def number(name: str, group: str = "fdda") -> float:
        try:
            return float(scalars.typed(groups[group].get(name) or 0, float))
        except ValueError as error:
            raise InputError(f"{path}: &{group} {name}: {error}") from error

    run = sum(factor * number(f"run_{unit}", "time_control") for unit, factor in _SECONDS.items())
    if not run or not number("fdda_end"):
        raise InputError(f"{path}: &time_control needs run_hours or the like, and &fdda needs fdda_end")
    # WRF ramps down before fdda_end if obs_dtramp is positive, and after it if negative.
    ramp = 60 * number("obs_dtramp") * (number("obs_idynin") == 1)
    length = min(60 * number("fdda_end") + max(-ramp, 0), run)
    strengths = {
        variable: number(f"obs_coef_{name}") * (number(f"obs_nudge_{name}") == 1)
        for name, variables in _VARIABLES.items()
        for variable in variables
    }
    files = sorted(found.name for found in path.parent.glob("OBS_DOMAIN1[0-9][0-9]")) or ["OBS_DOMAIN101"]
    return Nudging(
        delay=60 * number("fdda_start"),
        length=length,
        ramp=abs(ramp) * (60 * number("fdda_end") + max(-ramp, 0) <= run),
        forecast=run - length,
        interval=60 * number("history_interval", "time_control") or 3600.0,
        observations=tuple(map(Path, files)),
        strengths=strengths,
        radius=1e3 * number("obs_rinxy"),
        depth=number("obs_rinsig"),
        window=3600 * number("obs_twindo"),
        model=Model(boundaries=(Path("wrfbdy_d01"),)),
    )
