"""WRFDA's namelist.input, translated into mpida's settings."""

from mpida.settings.namelist.translate import translate_namelist

__all__ = ["translate_namelist"]
