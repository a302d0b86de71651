"""A table written as OBS_DOMAIN, in the order of time, as WRF needs it."""

import logging
from pathlib import Path

import numpy as np

from mpida.arrays import Array, run_numbers, run_starts
from mpida.grid.thermodynamics import saturation_humidity
from mpida.io.atomic import atomic
from mpida.io.obs.code_forms import CODE_FORMS, MISSING
from mpida.io.obs.derived import at_surface
from mpida.io.obs.fields import Field
from mpida.io.obs.obs_domain import ABOUT, ALOFT, DATE, EARTH_RELATIVE, NAMES, PLACE, SURFACE, level_format
from mpida.io.obs.page import holdable, interleaved, printed
from mpida.observations.catalogue import KINDS
from mpida.observations.table import Observations

log = logging.getLogger("mpida")

_WORDS = {"sound": "TEMP", "ships": "SHIP", "airep": "ACARS", "geoamv": "SATWI"}  # as WRF knows them
_FORMS = CODE_FORMS | {"polaramv": CODE_FORMS["geoamv"], "sonde_sfc": CODE_FORMS["synop"]}


def write_obs_domain(path: Path, obs: Observations) -> None:
    """It holds wind, temperature, humidity and station pressure, without errors. Other values are left out."""
    held = obs.used & obs.of_variable("u", "v", "t", "q", "p") & obs.of_kind(*_FORMS)
    if lost := int((obs.used & ~held).sum()):
        log.warning(f"{path}: OBS_DOMAIN cannot hold {lost} of the values, which are left out")
    obs = holdable("OBS_DOMAIN", obs[held], list(_FORMS))
    obs = obs[np.argsort(obs.time, kind="stable")]
    first = run_starts(obs.report, obs.level)
    levels, values = obs[first], {name: obs.sibling(name)[first] for name in ("u", "v", "t", "q", "p")}
    report, ground = run_numbers(levels.report, levels.time, levels.latitude, levels.longitude), at_surface(levels.kind)
    values["p"], values["height"] = np.where(ground, values["p"], levels.pressure), levels.height
    values["rh"] = 100 * values["q"] / saturation_humidity(values["t"], values["p"])
    wind_mark = np.where(levels.extra.get("grid_relative", np.zeros(len(levels))) == 1, 0, EARTH_RELATIVE)

    def level_lines(names: tuple[str, ...], rows: Array) -> tuple[Array, Array]:
        columns = []
        for name in names:
            value = values.get(name, np.full(len(levels), np.nan))
            columns += [value[rows], np.where(np.isnan(value), MISSING, wind_mark * (name in ("u", "v")))[rows]]
        return printed(level_format(names), columns), report[rows]

    headers = [(lines, np.arange(len(lines))) for lines in _headers(levels[run_starts(report)], np.bincount(report))]
    with atomic(path) as draft:
        draft.write_bytes(interleaved(*headers, level_lines(ALOFT, ~ground), level_lines(SURFACE, ground)).data)


def _headers(heads: Observations, counts: Array) -> list[Array]:
    platforms = [f"FM-{_FORMS.get(name, (0,))[0]} {_WORDS.get(name, name.upper())}" for name in KINDS.names]
    digits = (
        heads.time.astype("S19").view(np.uint8).reshape(-1, 19)[:, [0, 1, 2, 3, 5, 6, 8, 9, 11, 12, 14, 15, 17, 18]]
    )
    source, sounding = np.full(len(heads), b"mpida"), np.where(at_surface(heads.kind), b"   F", b"   T")
    about = [
        np.array(platforms, "S")[heads.kind],
        source,
        heads.elevation,
        np.full(len(heads), b"."),
        sounding,
        np.full(len(heads), b"   F"),
        counts,
    ]
    whole, point = Field("I", ABOUT[2].start, ABOUT[2].stop - 1), Field("A", ABOUT[2].stop - 1, ABOUT[2].stop)
    return [
        printed(DATE, [np.ascontiguousarray(digits).view("S14").ravel()]),
        printed(PLACE, [heads.latitude, heads.longitude]),
        printed(NAMES, [heads.station, source]),
        printed([*ABOUT[:2], whole, point, *ABOUT[3:]], about),
    ]
