"""The settings of the built-in model, and of a forecast with it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from mpida.settings.declare import setting


@dataclass(frozen=True, kw_only=True)
class Model:
    """The built-in forecast model; see model.md."""

    boundaries: tuple[Path, ...] = setting(
        (), "A `wrfbdy` file, or WRF states at a series of times. Unset: the edges stay as they start."
    )
    closed: bool = setting(False, "Walls in place of open boundaries.")
    time_step: float | None = setting(
        None, "The longest step. Unset: 15 s for each km of spacing, or less in a strong wind.", unit="s", above=0
    )
    surface_drag: bool = setting(True, "Stress from the ground's roughness.")
    surface_fluxes: bool = setting(True, "Heat and vapour from open water, if the file has `TSK`.")
    vertical_diffusion: bool = setting(True, "Mixing where the Richardson number is low.")
    condensation: bool = setting(True, "Vapour beyond saturation warms the air and falls out.")
    horizontal_diffusion: bool = setting(True, "Fourth-order damping, beyond that which goes with advection.")


@dataclass(frozen=True, kw_only=True)
class Initialisation:
    """A digital filter that takes fast waves out of the initial state."""

    method: str = setting(
        "none",
        "Launching from the middle of the span; diabatic; or filtering twice.",
        choices=("none", "dfl", "ddfi", "tdfi"),
    )
    window: str = setting("dolph", "The filter.", choices=("dolph", "lanczos"))
    cutoff: float = setting(10800.0, "Shorter periods are removed.", unit="s", above=0)
    span: float = setting(10800.0, "The time that each pass of the filter covers.", unit="s", above=0)


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A run of the built-in model."""

    initial: Path = setting(Path("wrfinput_d01"), "The WRF file to start from.")
    start: datetime | None = setting(None, "Picks its time. Unset: its only one.")
    length: float = setting(21600.0, "How long to run.", unit="s", minimum=0)
    interval: float = setting(3600.0, "Between history files. The last time is always written.", unit="s", minimum=1)
    folder: Path = setting(Path("."), "For `wrfout_d01_TIME`, `forecast.log` and `noise.csv`.")
    model: Model = setting(Model(), "")
    dfi: Initialisation = setting(Initialisation(), "")
