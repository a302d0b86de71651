"""WMO BUFR messages as lists of values, through ecCodes.

ecCodes gives all the numbers of a message in one array, and its descriptors with the repeats still folded.
Walking the two together tells each number's descriptor, subset and level, far sooner than a call for each key.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TextIO

import eccodes
import numpy as np

from mpida.arrays import Array
from mpida.io.obs.bufr_messages import Message
from mpida.io.obs.text import Content
from mpida.linear.compiled import kernel

# The first that a subset has names it. WMO's station numbers come before all of these.
_TEXT_IDENTIFIERS = {
    1011: "shipOrMobileLandStationIdentifier",
    1063: "icaoLocationIndicator",
    1008: "aircraftRegistrationNumberOrOtherIdentification",
    1006: "aircraftFlightNumber",
    1128: "wigosLocalIdentifierCharacter",
    1018: "shortStationName",
    1015: "stationOrSiteName",
}

# ecCodes crashes on an operator 222000 to 225000 with no 031031, 237000 or sequence among the next four descriptors.
_NO_BITMAP = re.compile(rb"(?:..)*?[\x96-\x99]\x00(?!(?:..){0,3}(?:\x1f\x1f|\xa5\x00|[\xc0-\xff].))", re.DOTALL)


@dataclass(frozen=True)
class Decoded:
    """The wanted values of one message."""

    template: frozenset[int]  # every descriptor, as the number FXXYYY
    descriptor: Array
    value: Array  # NaN where missing
    subset: Array
    turn: Array  # of the outermost repeat that the value is in, from 0; -1 outside all
    station: Array  # for each subset


def decode(content: Content, message: Message, wanted: Sequence[int]) -> Decoded | None:
    """None if the message needs tables that ecCodes lacks, or an operator that puts its values out of step."""
    _check_repeats(message)
    if _NO_BITMAP.match(message.descriptors):
        raise message.error("is damaged: its quality information has no bitmap")
    try:
        with _opened(content[message.start : message.stop]) as handle:
            if (template := _template(handle)) is None:
                return None
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
            value = eccodes.codes_get_double_array(handle, "numericValues")
            known = frozenset(template.tolist())
            station = _stations(handle, known, message.subsets)
    except eccodes.CodesInternalError as error:
        raise message.error(f"is damaged: ecCodes says: {error}") from error
    step, subset, turn = np.empty((3, len(value)), np.int64)
    scratch = np.empty((len(template), 4), np.int64)
    if _walk(template, value, message.subsets, step, subset, turn, scratch) != len(value):
        return None
    kept = np.flatnonzero(np.isin(template, wanted)[step])
    value = np.where(value[kept] == eccodes.CODES_MISSING_DOUBLE, np.nan, value[kept])
    value = np.round(value, 9)  # ecCodes scales inexactly, which would put the South Pole off the globe
    return Decoded(known, template[step[kept]], value, subset[kept], turn[kept], station)


def _check_repeats(message: Message) -> None:
    """ecCodes crashes on a repeat that reaches beyond the one around it, or beyond the last descriptor."""
    ends = [len(message.descriptors) // 2]
    for index, (high, count) in enumerate(zip(message.descriptors[::2], message.descriptors[1::2])):
        while index >= ends[-1]:
            ends.pop()
        if high >> 6 == 1:
            ends.append(index + 1 + (count == 0) + (high & 63))
            if ends[-1] > ends[-2] or not high & 63:
                raise message.error("is damaged: a repeat does not fit its descriptors")


@cache
def _silenced() -> TextIO:
    """The library would print what the exceptions say, on every rank. It keeps the file, so that stays open."""
    sink = open(os.devnull, "w")  # noqa: SIM115
    eccodes.codes_context_set_logging(sink)
    return sink


@contextmanager
def _opened(message: bytes) -> Iterator[Any]:
    _silenced()
    handle = eccodes.codes_new_from_message(message)
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def _template(handle: Any) -> Array | None:
    try:
        return np.asarray(eccodes.codes_get_long_array(handle, "expandedDescriptors"), np.int64)
    except eccodes.CodesInternalError:
        return None


def _stations(handle: Any, template: frozenset[int], subsets: int) -> Array:
    station = np.zeros(subsets, "S1")
    for descriptor, key in _TEXT_IDENTIFIERS.items():
        if descriptor in template and eccodes.codes_is_defined(handle, key):
            names = np.char.strip(np.char.encode(eccodes.codes_get_string_array(handle, key), "utf-8", "replace"))
            if len(names) == 1 or len(names) % subsets == 0:  # compression stores equal names once
                station = np.where(station == b"", names[:: max(len(names) // subsets, 1)], station)
    return station


@kernel
def _walk(template: Array, value: Array, subsets: int, steps: Array, owners: Array, turns: Array, loops: Array) -> int:
    """Fill in each value's place in the template, subset and turn. Returns how many values that took, or -1.

    A repeat is a descriptor 1XX000, then that of its count, then XX descriptors. `loops` is room for the
    start, the end, the count and the turn of each one that is under way.
    """
    at = 0
    for subset in range(subsets):
        step = depth = 0
        while step < len(template):
            if at == len(value):
                return -1
            descriptor = template[step]
            repeats = 100000 <= descriptor < 200000 and step + 1 < len(template)
            step += repeats
            steps[at], owners[at], turns[at] = step, subset, loops[0, 3] if depth else -1
            step += 1
            if repeats:
                end = step + descriptor // 1000 - 100
                if 1 <= value[at] <= len(value) and end > step:
                    loops[depth, 0], loops[depth, 1], loops[depth, 2], loops[depth, 3] = step, end, int(value[at]), 0
                    depth += 1
                else:
                    step = end
            at += 1
            while depth > 0 and step >= loops[depth - 1, 1]:
                loops[depth - 1, 3] += 1
                if loops[depth - 1, 3] < loops[depth - 1, 2]:
                    step = loops[depth - 1, 0]
                else:
                    depth -= 1
    return at
