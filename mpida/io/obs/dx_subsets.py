"""Unpacking the subsets of NCEP's messages with the file's own tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from mpida.arrays import Array
from mpida.io.obs.bufr_elements import Elements
from mpida.io.obs.bufr_messages import TABLES, Message
from mpida.io.obs.dx_tables import MAX_DEPTH, SKIP, Layout, Tables
from mpida.io.obs.text import Content
from mpida.linear.compiled import inlined, kernel

# Each subset starts with the first, and each level with the second. The third is the station.
_STRUCTURE = _START, _LEVEL, _STATION = "BYTCNT", "CAT", "SID"


@dataclass
class Decoder:
    """For the messages that follow one set of tables."""

    content: Content
    tables: Tables
    names: tuple[str, ...]
    layouts: dict[tuple[bytes, bool], Layout] = field(default_factory=dict)

    def decode(self, messages: Sequence[Message]) -> tuple[Elements, Array]:
        """The values of one or more messages, and the station of each subset."""
        name, value, words = (np.concatenate(column) for column in zip(*map(self._unpack, messages)))
        starts, new_level = name == self.names.index(_START), name == self.names.index(_LEVEL)
        report = np.cumsum(starts, dtype=np.int32) - 1
        levels = np.bincount(report[new_level], minlength=np.count_nonzero(starts))
        level = np.cumsum(new_level, dtype=np.int32) - 1
        level[level < (np.cumsum(levels) - levels)[report]] = -1
        station = np.zeros(len(levels), "S8")
        station[report[name == self.names.index(_STATION)]] = words.astype(">i8").view("S8")
        return Elements(self.names, name, value, report, level, levels), np.char.strip(station, b" \xff")

    def _unpack(self, message: Message) -> tuple[Array, Array, Array]:
        """The name and the value of each element, and the stations' characters."""
        key = message.descriptors, message.compressed
        if key not in self.layouts:
            self.layouts[key] = self.tables.layout(message, self.names)
        layout = self.layouts[key]
        data = np.frombuffer(self.content[message.data : message.stop - 4], np.uint8)
        step, bits = np.empty(8 * len(data), np.int64), np.empty(8 * len(data), np.int64)
        scratch = np.empty((MAX_DEPTH, 3), np.int64)
        count = _read_subsets(data, message.subsets, layout.width, layout.span, layout.name, step, bits, scratch)
        if count < 0:
            raise message.error(f"is damaged: its report {-count} does not fit the file's tables")
        step, bits = step[:count], bits[:count]
        value = (bits + layout.reference[step]) / (10.0**layout.scale)[step]
        value[bits == ((1 << layout.width) - 1)[step]] = np.nan
        name = layout.name[step].astype(np.int8)
        return name, value, bits[name == self.names.index(_STATION)]


def with_decoders(
    content: Content, messages: Sequence[Message], mnemonics: Sequence[str]
) -> Iterator[tuple[Decoder, list[Message]]]:
    """Each run of data messages, with its decoder. Files that were joined end to end have several."""
    tables = Tables()
    for are_tables, run in groupby(messages, lambda message: message.category == TABLES):
        if are_tables:
            tables = Tables.of(content, list(run))
        elif data := [message for message in run if message.subsets]:
            yield Decoder(content, tables, (*_STRUCTURE, *mnemonics)), data


@inlined
def _bits(data: Array, at: int, width: int) -> int:
    """Bits beyond the end read as 0; the caller finds out that it has gone too far."""
    value: Any = 0
    while width > 0:
        free = 8 - (at & 7)
        taken = min(free, width)
        byte = np.int64(data[at >> 3]) if at >> 3 < len(data) else 0
        value = (value << taken) | ((byte >> (free - taken)) & ((1 << taken) - 1))
        at, width = at + taken, width - taken
    return value


@kernel
def _read_subsets(
    data: Array, subsets: int, width: Array, span: Array, name: Array, steps: Array, bits: Array, loops: Array
) -> int:
    """Fill in the step and the bits of each wanted value. Returns their count, or minus the number of a bad subset.

    `loops` is room for the first step, the end and the remaining turns of each repeat that is under way.
    """
    at = count = 0
    for subset in range(subsets):
        begin, step, depth = at, 0, 0
        while step < len(width):
            if at + width[step] > 8 * len(data):
                return -1 - subset
            following = step + 1
            if span[step] > 0 or name[step] != SKIP:
                value = _bits(data, at, width[step])
                if span[step] == 0:
                    steps[count], bits[count] = step, value
                    count += 1
                elif value == 0:
                    following += span[step]
                else:
                    loops[depth, 0], loops[depth, 1], loops[depth, 2] = following, following + span[step], value
                    depth += 1
            at, step = at + width[step], following
            while depth > 0 and step == loops[depth - 1, 1]:
                loops[depth - 1, 2] -= 1
                if loops[depth - 1, 2] > 0:
                    step = loops[depth - 1, 0]
                else:
                    depth -= 1
        at += 8 + _bits(data, at, 8)  # a count of bits that fill the last byte
        if at & 7 or (at - begin < 8 * 65530 and at - begin != 8 * _bits(data, begin, 16)):
            return -1 - subset
    # A count of subsets that is too low would lose reports.
    return count if 0 <= 8 * len(data) - at < 8 * 16 else -1 - subsets
