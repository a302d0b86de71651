"""Single values: their type, then the choices and bounds that were declared. Failures are ValueErrors."""

import math
import os
import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mpida.settings.declare import Spec
from mpida.settings.entries import choices
from mpida.settings.messages import brief, suggestion

TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
    datetime: "a time such as 2005-07-16T00:00:00",
}


def _time(value: str | date) -> datetime:
    """Naive UTC, from a TOML time or date, ISO 8601, WRF's 2005-07-16_00:00:00.0000, or 2005071600."""
    if isinstance(value, str):
        # Left to fromisoformat, the ninth digit of a compact time would be taken for a separator.
        value = datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d)", r"\1T", value.strip()))
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value


_ACCEPTED: dict[type, tuple[Any, Callable[[Any], Any]]] = {
    bool: (bool, bool),
    int: (Integral, int),
    float: (Real, float),
    str: (str, str),
    Path: (str | os.PathLike, Path),
    datetime: (str | date, _time),
}


def typed(value: Any, kind: type) -> Any:
    accepted, convert = _ACCEPTED[kind]
    wrong = ValueError(f"expected {TYPE_NAMES[kind]}, got {brief(value)}")
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise wrong
    if kind is Path and (value == "" or "\0" in str(value)):
        raise wrong
    if isinstance(value, str) and "\ufffd" in value:
        raise ValueError(f"{brief(value)} is not UTF-8; save the file in that encoding")
    try:
        result = convert(value)
    except (ValueError, OverflowError):
        raise wrong from None
    if kind is float and not math.isfinite(result):
        raise ValueError(f"expected a finite number, got {result}")
    return result


def check(value: Any, spec: Spec) -> None:
    allowed = choices(spec)
    if allowed is not None and value not in allowed:
        hint = suggestion(value, allowed) if isinstance(value, str) else ""
        raise ValueError(f"expected one of {', '.join(map(str, allowed))}, got {brief(value)}{hint}")
    if spec.minimum is not None and value < spec.minimum:
        raise ValueError(f"expected at least {spec.minimum:g}, got {value}")
    if spec.above is not None and value <= spec.above:
        raise ValueError(f"expected more than {spec.above:g}, got {value}")
    if spec.maximum is not None and value > spec.maximum:
        raise ValueError(f"expected at most {spec.maximum:g}, got {value}")
