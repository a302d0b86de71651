"""Reads a small text file in whichever way an editor saved it."""

import codecs
import re
from pathlib import Path

from mpida.errors import InputError

MAX_BYTES = 1 << 20  # far above any settings; a WRF file given by mistake is not read into memory

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:4].count(0) == 2:  # UTF-16 with no mark: every other byte of ASCII text is zero
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(path: Path) -> str:
    """The text, with \\n line ends. Bytes of a legacy code page become U+FFFD, which does no harm in a comment."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text or len(data) > MAX_BYTES:
        raise InputError(f"{path}: not a text file of at most {MAX_BYTES >> 20} MiB, as settings are")
    return re.sub("\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
