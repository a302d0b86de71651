"""Writes settings out: as plain data for JSON, or as a commented TOML file that reads back the same."""

import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from mpida.settings.entries import Entry, entries, join


def as_dict(settings: Any) -> Any:
    """Nested dicts and lists of JSON's types."""
    if is_dataclass(settings):
        return as_dict(vars(settings))
    if isinstance(settings, dict):
        return {key: as_dict(value) for key, value in settings.items()}
    if isinstance(settings, tuple | list):
        return [as_dict(value) for value in settings]
    if isinstance(settings, datetime):
        return settings.isoformat()
    return str(settings) if isinstance(settings, Path) else settings


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if value else "{}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, datetime):
        return value.isoformat()
    # JSON's scalars are TOML's, but for one control character that JSON leaves as it is.
    return json.dumps(as_dict(value), ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 118, initial_indent="# ", subsequent_indent="# ")


def _setting(entry: Entry, value: Any) -> Iterator[str]:
    unit = f" [{entry.spec.unit}]" if entry.spec.unit else ""
    yield from _comment(entry.spec.description + unit)
    yield f"# {entry.name} =" if value is None else f"{entry.name} = {toml_value(value)}"


def _section(section: Any, name: str, only_changed: bool) -> Iterator[str]:
    tables = []  # they must follow the plain settings
    for entry in entries(type(section)).values():
        value = getattr(section, entry.name)
        if value == entry.default and (only_changed or (entry.is_section and not value)):
            continue
        if entry.is_section and value:
            tables.append((entry, value))
        else:
            yield from _setting(entry, value)
    for entry, value in tables:
        title = join(name, entry.name)
        for n, table in enumerate(value if entry.shape == "list" else [value]):
            yield ""
            yield from _comment(entry.item.__doc__ if n == 0 else "")
            yield f"[[{title}]]" if entry.shape == "list" else f"[{title}]"
            # A table that is given starts from its class's defaults, so those are what it may leave out.
            yield from _section(table, title, only_changed)


def dump_toml(settings: Any, only_changed: bool = False) -> str:
    """TOML text, with descriptions as comments. Paths are written as they stand."""
    return "\n".join(_section(settings, "", only_changed)).lstrip("\n") + "\n"
