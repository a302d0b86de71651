"""One translator for each topic. An option that none of them takes is passed over if harmless, else refused."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpida.errors import InputError
from mpida.observations.catalogue import KINDS
from mpida.settings.messages import raise_problems
from mpida.settings.namelist.errfac import read_error_factors
from mpida.settings.namelist.options import Options
from mpida.settings.namelist.parse import parse
from mpida.settings.namelist.registry import OPTIONS
from mpida.settings.namelist.untranslated import refusals
from mpida.settings.schema import CONTROLS, Covariance, Files, Loop, Output, Pseudo, Quality, Settings, Solver, Time
from mpida.settings.validate import checked

_MAX_LOOPS = 100  # the length of WRFDA's arrays
_SWITCHES = {"sonde_sfc": "use_soundobs"}  # where it is not use_KINDobs


def _direct(options: Options, section: type, index: int = 0, **names: str) -> dict[str, Any]:
    """The settings that are an option by another name, given as setting="option"."""
    return {setting: options.take(name, index, like=(section, setting)) for setting, name in names.items()}


def _table(options: Options, like: tuple[type, str], names: Mapping[str, str], index: int = 0) -> dict[str, Any]:
    """A table from {key: option}. mpida's defaults for keys that are not named are WRFDA's, so those are left out."""
    values = {key: options.take(name, index, like) for key, name in names.items()}
    return {key: value for key, value in values.items() if value != OPTIONS[names[key]].default}


def _by_control(stem: str) -> dict[str, str]:
    return {control: f"{stem}{number}" for number, control in enumerate(CONTROLS, 1)}


def _files(options: Options) -> Files:
    listings = options.take("write_gts_omb_oma")
    return Files(observations=(), listings=listings) if options["num_pseudo"] > 0 else Files(listings=listings)


def _time(options: Options) -> Time:
    time = _direct(options, Time, analysis="analysis_date", tolerance="analysis_accu")
    if options["num_pseudo"] > 0:
        return Time(**time)
    known = len(options.problems)
    window = _direct(options, Time, window_start="time_window_min", window_end="time_window_max")
    if len(options.problems) == known and window["window_start"] >= window["window_end"]:
        options.problems.append(
            f"&wrfvar22 time_window_max: {window['window_end']} is not after time_window_min, {window['window_start']}"
        )
    return Time(**time, **window)


def _covariance(options: Options) -> Covariance:
    regressions = {"wind2": "psi_chi_factor", "temperature": "psi_t_factor", "pressure": "psi_ps_factor"}
    return Covariance(
        cv_options=options.take_if("cv_options", (5, 7)),
        retained_variance=_table(options, (Covariance, "retained_variance"), _by_control("max_vert_var")),
        balance_scale=_table(options, (Covariance, "balance_scale"), regressions),
        binned_modes=options.take_if("vert_evalue", (1, 2)) == 2,
        **_direct(options, Covariance, passes="rf_passes", binned_balance="lat_stats_option"),
    )


def _quality(options: Options) -> Quality:
    limits = {"u": "max_error_uv", "v": "max_error_uv", "t": "max_error_t", "p": "max_error_p", "q": "max_error_q"}
    return Quality(
        # WRFDA never checks a pseudo-observation.
        background_check=options.take("check_max_iv") and options["num_pseudo"] <= 0,
        max_departure=_table(options, (Quality, "max_departure"), limits),
        **_direct(options, Quality, reject_wind_pairs="qc_rej_both", max_station_offset="max_stheight_diff"),
    )


def _solver(options: Options) -> Solver:
    return Solver(**_direct(options, Solver, reorthogonalise="orthonorm_gradient", spectrum="use_lanczos"))


def _output(options: Options) -> Output:
    return Output(limit_humidity=options.take_if("check_rh", (0, 1)) == 1)


def _kinds(options: Options) -> tuple[str, ...] | None:
    kinds = [kind for kind in KINDS.names if kind not in ("pseudo", "other")]
    switches = {kind: _SWITCHES.get(kind, f"use_{kind}obs") for kind in kinds}
    # A kind that WRFDA does not know has no switch, and stays on.
    used = [kind for kind, name in switches.items() if name not in OPTIONS or options.take(name)]
    return None if used == kinds or options["num_pseudo"] > 0 else tuple(used)


def _error_factors(options: Options) -> dict[str, float]:
    if not options.take("use_obs_errfac") or options["num_pseudo"] > 0:
        return {}
    try:
        return read_error_factors(options.folder / "errfac.dat")
    except InputError as error:
        options.problems.append(f"&wrfvar4 use_obs_errfac: {error}")
        return {}


def _loops(options: Options) -> tuple[Loop, ...]:
    kinds, error_scale = _kinds(options), _error_factors(options)
    return tuple(
        Loop(
            kinds=kinds,
            error_scale=error_scale,
            deviation_scale=_table(options, (Loop, "deviation_scale"), _by_control("var_scaling"), index),
            length_scale=_table(options, (Loop, "length_scale"), _by_control("len_scaling"), index),
            **_direct(options, Loop, index, iterations="ntmax", tolerance="eps"),
        )
        for index in range(options.take_if("max_ext_its", range(1, _MAX_LOOPS + 1)))
    )


def _pseudo(options: Options) -> tuple[Pseudo, ...]:
    options.take_if("num_pseudo", (0, 1))  # the namelist has room for only one
    if options["num_pseudo"] <= 0:
        return ()
    variable = options["pseudo_var"].strip().lower()
    if variable in KINDS["pseudo"].variables:
        options.take("pseudo_var")
    position = _direct(options, Pseudo, x="pseudo_x", y="pseudo_y", z="pseudo_z")
    return (Pseudo(variable, **position, **_direct(options, Pseudo, departure="pseudo_val", error="pseudo_err")),)


def translate(options: Options) -> Settings:
    """The settings, unchecked. What stands against them is left in `options.problems`."""
    settings = Settings(
        files=_files(options),
        time=_time(options),
        covariance=_covariance(options),
        quality=_quality(options),
        solver=_solver(options),
        output=_output(options),
        loop=_loops(options),
        pseudo=_pseudo(options),
    )
    options.problems.extend(refusals(options))
    return settings


def translate_namelist(text: str, path: Path) -> Settings:
    """The settings that `text`, the namelist at `path`, means. Its folder is the run directory."""
    options = parse(text, path.parent)
    settings = translate(options)
    raise_problems(path, options.problems)
    return checked(Settings, settings, path, path.parent)
