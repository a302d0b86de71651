"""The options of B: its kind and tuning, inner grids, and members drawn from it."""

from typing import Any

from mpida.errors import InputError
from mpida.settings.namelist.options import Options
from mpida.settings.schema import CONTROLS, Covariance, Loop, Perturb

_USUAL_AS = (0.25, 1.0, 1.5)  # variance, length and vertical sharpness, for cv_options 3


def _by_control(stem: str) -> dict[str, str]:
    return {control: f"{stem}{number}" for number, control in enumerate(CONTROLS, 1)}


def covariance(options: Options) -> Covariance:
    kind = options.take_if("cv_options", (3, 5, 7))
    if kind == 3:
        return Covariance(cv_options=3)
    regressions = {"wind2": "psi_chi_factor", "temperature": "psi_t_factor", "pressure": "psi_ps_factor"}
    interpolate = options.take("interpolate_stats")
    given = range(len(options.given.get("be_eta", [])) * interpolate)
    return Covariance(
        cv_options=kind,
        retained_variance=options.table((Covariance, "retained_variance"), _by_control("max_vert_var")),
        balance_scale=options.table((Covariance, "balance_scale"), regressions),
        binned_modes=options.take_if("vert_evalue", (1, 2)) == 2,
        interpolate=interpolate,
        levels=tuple(options.take("be_eta", index, (Covariance, "levels")) for index in given),
        **options.direct(Covariance, passes="rf_passes", binned_balance="lat_stats_option"),
    )


def scalings(options: Options, loop: int) -> dict[str, Any]:
    if options["cv_options"] != 3:
        return {
            "deviation_scale": options.table((Loop, "deviation_scale"), _by_control("var_scaling"), loop),
            "length_scale": options.table((Loop, "length_scale"), _by_control("len_scaling"), loop),
        }
    tables: dict[str, Any] = {"deviation_scale": {}, "length_scale": {}, "depth_scale": {}}
    for control, name in _by_control("as").items():
        given = [options.take(name, 3 * loop + n) for n in range(3)]
        variance, length, sharpness = (x / usual if x > 0 else 1.0 for x, usual in zip(given, _USUAL_AS))
        for table, factor in zip(
            tables.values(), (variance**0.5, length, 1 / sharpness if control != "pressure" else 1)
        ):
            table |= {} if factor == 1 else {control: factor}
    return tables


def inner_grid(options: Options, loop: int) -> dict[str, Any]:
    """`ide_inner` and `jde_inner` count as `e_we` and `e_sn` do. Without them the grid is that of the loop's be.dat."""
    if not (options.take("multi_inc") > 0) | options.take("low_res_increment"):
        return {}
    own = options.folder / f"be{loop + 1:02d}.dat"
    found: dict[str, Any] = {"covariance_file": own.name} if own.exists() else {}
    points = [options.take(name, loop) - 1 for name in ("ide_inner", "jde_inner")]
    if min(points) < 0:
        from mpida.io.fortran import Records

        try:
            path = own if own.exists() else options.folder / "be.dat"
            points = (
                Records(path, "a be.dat that names its grid", first=(12,)).integers("the grid's size", 3)[:2].tolist()
            )
        except InputError as error:
            options.problems.append(f"&wrfvar1 multi_inc: give ide_inner and jde_inner for loop {loop + 1}; {error}")
            return found
    return found | {"inner_points": tuple(points)}


def perturb(options: Options) -> Perturb:
    if not options["analysis_type"].upper().startswith("RANDOMCV"):
        return Perturb()
    options.take("analysis_type")
    options.take("put_rand_seed")
    seed = (options.take("seed_array1") << 32) + options.take("seed_array2")
    return Perturb(members=options.take("n_randomcv", like=(Perturb, "members")), seed=seed % 2**63)
