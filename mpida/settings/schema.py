"""Every setting of an analysis. A class is a TOML table; validation and docs/settings.md come from here.

Arguments go by keyword only, so that a new setting can take any place.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from mpida.observations.catalogue import KINDS, VARIABLES
from mpida.settings.declare import REQUIRED, setting
from mpida.settings.model import Model

# The five control variables, in WRFDA's order. With cv_options 5 the first two are stream function and
# unbalanced velocity potential; with 7 they are u and v.
CONTROLS = ("wind1", "wind2", "temperature", "humidity", "pressure")


def _controls() -> list[str]:
    return list(CONTROLS)


def kind_names() -> list[str]:
    return KINDS.names


def kinds_and_variables() -> list[str]:
    pairs = [f"{kind.name}.{variable}" for kind in KINDS.entries for variable in kind.variables]
    pairs += [
        f"{kind.name}.{name}" for kind in KINDS.entries if "u" in kind.variables for name in ("speed", "direction")
    ]
    return [*KINDS.names, *VARIABLES.names, *pairs]


@dataclass(frozen=True, kw_only=True)
class Files:
    """Inputs and outputs. A relative path starts from the folder of the settings file."""

    background: Path = setting(Path("fg"), "The WRF file to be corrected.")
    observations: tuple[Path, ...] = setting((Path("ob.ascii"),), "Observation files, of any format; each must exist.")
    trajectory: tuple[Path, ...] = setting(
        (), "For FGAT and 4D-Var: forecasts through the window, in files of one or many times. Each time is a slot."
    )
    observation_slots: tuple[int, ...] = setting(
        (), "The slot, from 1, of each observation file. Unset: each report goes to the nearest slot.", minimum=1
    )
    error_table: Path | None = setting(
        None, "An `obserr.txt`, for formats that carry no errors. Unset: a built-in one."
    )
    analysis: Path = setting(Path("wrfvar_output"), "The WRF file to write.")
    reports: Path = setting(Path("."), "The folder for the log, the feedback file, the summary and the text reports.")
    departures: bool = setting(True, "Gather all departures on rank 0, for the feedback file, `jo` and `statistics`.")
    listings: bool = setting(True, "Write `gts_omb_oma_NN`, the text listing of every observation.")


@dataclass(frozen=True, kw_only=True)
class Time:
    """When the analysis is valid, and which observations belong to it. All times are UTC."""

    analysis: datetime | None = setting(None, "Picks and checks the background's time. Unset: its only time.")
    tolerance: float = setting(900.0, "How far the background's time may be from `analysis`.", unit="s", minimum=0)
    window_start: datetime | None = setting(
        None, "Observations from this time on are used. Unset: the first of several slots, or 3 h before."
    )
    window_end: datetime | None = setting(
        None, "Observations up to this time are used. Unset: the last of several slots, or 3 h after."
    )
    include_end: bool = setting(True, "Use those at `window_end` itself. WRFDA leaves them to the next cycle.")


@dataclass(frozen=True, kw_only=True)
class Covariance:
    """The static background-error covariance B."""

    source: str = setting("file", "Statistics from `file`, or the built-in ones.", choices=("file", "builtin"))
    file: Path = setting(Path("be.dat"), "The statistics.")
    cv_options: int | None = setting(None, "If set, the file must be of this kind.", choices=(3, 5, 7))
    interpolate: bool = setting(False, "Take a be.dat, which does not record its spacing, on a grid of another size.")
    levels: tuple[float, ...] = setting(
        (), "The eta of a be.dat's half levels, if they are not the background's.", minimum=0, maximum=1
    )
    rescale: bool = setting(False, "Take statistics of another spacing, keeping their length scales in metres.")
    passes: int = setting(6, "Passes of the recursive filter in B, half of them in U.", choices=(2, 4, 6, 8, 10, 12))
    retained_variance: dict[str, float] = setting(
        {},
        "By control variable, the share of variance that its vertical modes keep; 99 if not named.",
        unit="%",
        keys=_controls,
        minimum=0,
        maximum=100,
    )
    balance_scale: dict[str, float] = setting(
        {},
        "Factors on the regressions from stream function to `wind2`, `temperature` and `pressure`.",
        keys=lambda: ["wind2", "temperature", "pressure"],
    )
    binned_balance: bool = setting(False, "Use the regressions of each latitude bin, not their mean.")
    binned_modes: bool = setting(False, "Use the vertical modes of each latitude bin, not the domain's.")


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """B = (1 - weight) B_static + weight (B_ensemble o C), if there are members or perturbations."""

    members: tuple[Path, ...] = setting((), "WRF files, or patterns with `*`, in the same order at each time.")
    perturbations: tuple[Path, ...] = setting((), "In their place: a store, or a folder like `ep` for each time.")
    grid_file: Path | None = setting(None, "A WRF file on the grid of such folders, if it is not the background's.")
    size: int = setting(0, "How many members to use, all of which must be there. 0: all that are found.", minimum=0)
    four_dimensional: bool = setting(False, "Take perturbations in each time slot: 4DEnVar.")
    weight: float = setting(0.35, "The ensemble's share of B. With 1, no static B is read.", minimum=0, maximum=1)
    deviation_scale: float = setting(1.0, "A factor on the perturbations.", minimum=0)
    shape: str = setting("gaussian", "Of C in the horizontal.", choices=("gaussian", "soar", "exponential"))
    length: float = setting(250e3, "Its length L; see ensemble.md.", unit="m", above=0)
    depth: float = setting(0.6, "C in the vertical is exp(-(d ln p / depth)^2). 0: none.", minimum=0)
    vertical_file: Path | None = setting(None, "A `be.vertloc.dat` to use instead.")
    retained_variance: float = setting(99.0, "Of that, the share that its modes keep.", unit="%", above=0, maximum=100)
    correct_edges: bool = setting(True, "Keep C's diagonal at 1 up to the domain's edge. WRFDA lets it fall.")


@dataclass(frozen=True, kw_only=True)
class Letkf:
    """The analysis of the ensemble's members themselves, which follows the variational one."""

    update: str = setting(
        "none",
        "Leave the members, analyse them, or also move their mean onto the variational analysis.",
        choices=("none", "one_way", "two_way"),
    )
    folder: Path = setting(Path("members"), "Where `analysis.e001` and so on are written.")
    length: float | None = setting(
        None, "L of a Gaussian localisation. Unset: the ensemble's; 0: none.", unit="m", minimum=0
    )
    depth: float | None = setting(None, "The same in the vertical.", minimum=0)
    inflation: float = setting(1.0, "A factor on the members' covariance before the analysis.", above=0)
    relaxation: float = setting(
        0.0, "The share of the lost spread that is given back after it.", minimum=0, maximum=1.5
    )


@dataclass(frozen=True, kw_only=True)
class FourDimensional:
    """4D-Var, over a window from the analysis time to `time.window_end`; see 4dvar.md."""

    use: bool = setting(False, "Carry the increment through the window with the tangent-linear model.")
    bin: int = setting(3600, "Between slots, unless `files.trajectory` gives forecasts.", unit="s", minimum=1)
    command: tuple[str, ...] = setting((), "A program and its arguments that forecast each outer loop's guess.")
    folder: Path = setting(Path("forecast"), "Where it runs, reads `wrfinput_d01` and writes `wrfout_d01_*`.")
    control_boundaries: bool = setting(False, "Also analyse the lateral boundaries at the window's end, into `ana02`.")
    filter_penalty: float = setting(0.0, "The weight of Jc, the increment's fast oscillations.", minimum=0)
    filter_cutoff: float = setting(10800.0, "Shorter periods count as fast.", unit="s", above=0)
    memory: float = setting(
        1000.0, "For the trajectory; what does not fit is computed again.", unit="MB a rank", above=0
    )


@dataclass(frozen=True, kw_only=True)
class Operators:
    """How the model is turned into what is observed."""

    surface: str = setting(
        "lowest_level",
        "Move surface reports to the lowest model level, or bring the model to 2 m and 10 m by similarity.",
        choices=("lowest_level", "similarity"),
    )
    speed_direction: tuple[str, ...] = setting(
        (), "Kinds whose winds are assimilated as speed and direction, not as components.", choices=kind_names
    )


@dataclass(frozen=True, kw_only=True)
class Refractivity:
    """Checks of radio occultations."""

    bottom: float = setting(0.0, "Lower values are not used.", unit="m")
    top: float = setting(30000.0, "Higher values are not used.", unit="m")
    min_gradient: float = setting(-50.0, "Steeper falls, observed or modelled, may be ducts.", unit="N/km")
    max_curvature: float = setting(100.0, "Sharper kinks are rejected.", unit="N/km2", above=0)
    max_relative: tuple[float, ...] = setting(
        (0.05, 0.04, 0.10), "Limits on the relative departure in three layers, from the ground up.", above=0
    )
    layer_bounds: tuple[float, ...] = setting((7000.0, 25000.0), "The two heights between those layers.", unit="m")
    climatological: bool = setting(True, "Also limit departures by their usual size at that height and latitude.")


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Quality control. Keys of tables are a kind (`synop`), a variable (`t`) or both (`"synop.t"`)."""

    background_check: bool = setting(True, "Reject values far from the model, afresh in each outer loop.")
    max_departure: dict[str, float] = setting(
        {},
        "The background check's limit, in observation errors; the most specific key applies. Else 5; bogus 500.",
        keys=kinds_and_variables,
        above=0,
    )
    reject_wind_pairs: bool = setting(False, "Reject both components of a wind when one fails.")
    max_station_offset: float = setting(
        100.0, "How far a surface station may be from the lowest model level.", unit="m", minimum=0
    )
    max_delay_offset: float = setting(1000.0, "The same for a zenith delay, from the ground.", unit="m", minimum=0)
    max_absolute_departure: dict[str, float] = setting(
        {}, "A further limit of the background check, in the variable's own unit.", keys=kinds_and_variables, above=0
    )
    max_quality_mark: int = setting(3, "PREPBUFR values with a higher mark are not used.", minimum=0)
    blacklist: tuple[str, ...] = setting(
        (), 'Stations not to use: `"72403"`, or for one kind or variable only `"72403:p"`, `"72403:synop.t"`.'
    )
    remove_duplicates: bool = setting(True, "Use only the first of values of one kind, place, level and time.")
    thinning: dict[str, float] = setting(
        {}, "By kind: keep one report in each box of this width.", unit="m", keys=kind_names, above=0
    )
    thinning_depth: float = setting(
        1e4, "The depth of those boxes, for single-level reports aloft.", unit="Pa", above=0
    )
    superob_width: float = setting(0.0, "Average each radar's velocities over boxes this wide.", unit="m", minimum=0)
    superob_depth: float = setting(500.0, "The depth of those boxes.", unit="m", above=0)
    buddy_check: bool = setting(False, "Reject values whose departures differ from their neighbours'.")
    buddy_radius: float = setting(300e3, "How far away a neighbour may be.", unit="m", above=0)
    buddy_limit: float = setting(4.0, "The buddy check's limit, in expected differences.", above=0)
    huber: dict[str, float] = setting(
        {},
        "Variational QC: the misfit, in observation errors, beyond which its cost grows only linearly; 1.5 is usual.",
        keys=lambda: ["all", *kinds_and_variables()],
        above=0,
    )
    huber_passes: int = setting(3, "How often each outer loop weighs the observations again and goes on.", minimum=1)
    thickness_over_land: str = setting(
        "reject",
        "The lowest SATEM layer near land: rejected, used, or as in WRFDA replaced by the model's own value.",
        choices=("reject", "use", "model"),
    )
    refractivity: Refractivity = setting(Refractivity(), "")


@dataclass(frozen=True, kw_only=True)
class Pseudo:
    """A made-up observation, to see what B does with it."""

    variable: str = setting(REQUIRED, "What is observed.", choices=("u", "v", "t", "p", "q"))
    x: float = setting(REQUIRED, "Position along west_east; the first mass point is 1.", minimum=1)
    y: float = setting(REQUIRED, "Position along south_north.", minimum=1)
    z: float = setting(REQUIRED, "Model level; the lowest is 1.", minimum=1)
    departure: float = setting(1.0, "Observation less background, in SI units.")
    error: float = setting(1.0, "Its standard deviation.", above=0)
    slot: int = setting(1, "Its time slot.", minimum=1)


@dataclass(frozen=True, kw_only=True)
class Loop:
    """One outer loop. Loops inherit nothing from each other, so factors never compound."""

    iterations: int = setting(75, "The most inner iterations.", minimum=0)
    tolerance: float = setting(0.01, "Stop when the gradient has fallen to this share of its first norm.", minimum=0)
    kinds: tuple[str, ...] | None = setting(None, "The kinds of observation to use. Unset: all.", choices=kind_names)
    error_scale: dict[str, float] = setting(
        {},
        "Factors on observation errors, by kind, variable or both. The most specific key applies.",
        keys=kinds_and_variables,
        above=0,
    )
    deviation_scale: dict[str, float] = setting(
        {}, "Factors on B's standard deviations, by control variable.", keys=_controls, minimum=0
    )
    length_scale: dict[str, float] = setting(
        {}, "Factors on B's horizontal length scales, by control variable.", keys=_controls, minimum=0
    )
    depth_scale: dict[str, float] = setting(
        {}, "With `cv_options` 3: factors on the depth of vertical correlations.", keys=lambda: CONTROLS[:4], above=0
    )
    inner_ratio: float = setting(1.0, "The inner loop's grid spacing over the background's.", minimum=1)
    inner_points: tuple[int, ...] = setting((), "Or the inner grid's mass points along x and y.", minimum=3)
    covariance_file: Path | None = setting(None, "This loop's own statistics. Unset: those of `[covariance]`.")
    new_background: bool = setting(False, "Take the analysis so far as the background, so that Jb starts from 0.")


@dataclass(frozen=True, kw_only=True)
class Perturb:
    """Members drawn from the first loop's B, written beside the analysis's path with the ending `_randomcv.eNNN`."""

    members: int = setting(0, "If not 0, `mpida analyse` draws so many and makes no analysis.", minimum=0)
    seed: int = setting(0, "The same seed gives the same members.", minimum=0, maximum=2**63 - 1)


@dataclass(frozen=True, kw_only=True)
class Solver:
    """The inner loop."""

    reorthogonalise: bool = setting(True, "Keep each gradient orthogonal to all earlier ones, at a vector apiece.")
    spectrum: bool = setting(False, "Report Lanczos estimates of the Hessian's eigenvalues.")
    space: str = setting(
        "auto",
        "Where the Krylov vectors live. Both give the same iterates; `auto` takes the shorter vectors.",
        choices=("auto", "control", "observation"),
    )
    petsc_options: str = setting("", "Options for PETSc's KSP, such as `-ksp_type minres -ksp_view`.")


@dataclass(frozen=True, kw_only=True)
class Output:
    """The analysis and its diagnostics."""

    limit_humidity: bool = setting(False, "Do not moisten past saturation, nor change humidity above the tropopause.")
    checkpoint_interval: float = setting(600.0, "Between writings of `checkpoint.h5`.", unit="s", minimum=0)
    signal_samples: int = setting(
        0, "Estimate the degrees of freedom for signal from so many perturbed inner loops.", minimum=0
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """An analysis."""

    files: Files = setting(Files(), "")
    time: Time = setting(Time(), "")
    covariance: Covariance = setting(Covariance(), "")
    ensemble: Ensemble = setting(Ensemble(), "")
    letkf: Letkf = setting(Letkf(), "")
    var4d: FourDimensional = setting(FourDimensional(), "")
    model: Model = setting(Model(), "")
    operators: Operators = setting(Operators(), "")
    quality: Quality = setting(Quality(), "")
    solver: Solver = setting(Solver(), "")
    output: Output = setting(Output(), "")
    perturb: Perturb = setting(Perturb(), "")
    loop: tuple[Loop, ...] = setting((Loop(),), "")
    pseudo: tuple[Pseudo, ...] = setting((), "")
