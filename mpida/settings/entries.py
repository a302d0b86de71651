"""What a settings class declares, in the form that reading, writing and the reference page need."""

from dataclasses import MISSING, dataclass, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from mpida.settings.declare import Spec


@dataclass(frozen=True)
class Entry:
    """One setting: one `item`, or a list or table of them. Outside tables, `item` may be a settings class."""

    name: str
    item: type
    shape: Literal["one", "list", "table"]
    optional: bool
    default: Any  # MISSING if the setting is compulsory
    spec: Spec

    @property
    def is_section(self) -> bool:
        return is_dataclass(self.item)


def _unpack(hint: Any) -> tuple[type, Literal["one", "list", "table"], bool]:
    optional = isinstance(hint, UnionType)
    if optional:
        (hint,) = set(get_args(hint)) - {NoneType}
    if get_origin(hint) is tuple:
        return get_args(hint)[0], "list", optional
    if get_origin(hint) is dict:
        return get_args(hint)[1], "table", optional
    return hint, "one", optional


def entries(section: type) -> dict[str, Entry]:
    hints = get_type_hints(section)
    return {
        field.name: Entry(
            field.name,
            *_unpack(hints[field.name]),
            default=field.default if field.default_factory is MISSING else field.default_factory(),
            spec=field.metadata["spec"],
        )
        for field in fields(section)
    }


def choices(spec: Spec) -> list[Any] | None:
    if spec.choices is None:
        return None
    return list(spec.choices() if callable(spec.choices) else spec.choices)


def join(section: str, key: str) -> str:
    """The dotted name by which messages and the reference page call a setting."""
    return f"{section}.{key}" if section else key
