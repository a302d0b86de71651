"""Every setting, declared once, and its TOML and namelist spellings."""

from mpida.settings.dump import as_dict, dump_toml
from mpida.settings.load import load_settings, load_toml
from mpida.settings.schema import Settings
from mpida.settings.validate import validate

__all__ = ["Settings", "as_dict", "dump_toml", "load_settings", "load_toml", "validate"]
