"""The tables that an NCEP file carries in its first messages ("DX" tables), and the layouts that they define."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from io import BytesIO

import numpy as np

from mpida.arrays import Array
from mpida.io.obs.bufr_messages import Message
from mpida.io.obs.text import Content

BYTE_COUNT = "063000"  # NCEP starts each subset with its length
SKIP = -1

# NCEP's shorthands for "repeat the next sequence", with the bits of the count. The third is an event stack.
_REPEATS = {"360001": 16, "360002": 8, "360003": 8, "360004": 1}
_MAX_STEPS, MAX_DEPTH = 100_000, 32  # real layouts have some hundred steps, five deep


@dataclass(frozen=True)
class Element:
    mnemonic: str
    unit: str
    scale: int
    reference: int
    width: int


@dataclass(frozen=True)
class Layout:
    """The steps that read one subset, as columns. A step reads a value, or a count of repeats of the next steps."""

    width: Array  # bits
    span: Array  # how many steps are repeated; 0 for a value
    name: Array  # an index of the mnemonics wanted, or SKIP
    scale: Array
    reference: Array


@dataclass
class Tables:
    """Keyed by descriptors, written FXXYYY."""

    elements: dict[str, Element] = field(default_factory=dict)
    sequences: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)  # the YYY of each sequence's mnemonic

    @classmethod
    def of(cls, content: Content, messages: Sequence[Message]) -> "Tables":
        tables = cls()
        for message in messages:
            try:
                if message.subsets:
                    tables._add(BytesIO(content[message.data : message.stop - 4]))
            except (ValueError, IndexError) as error:
                raise message.error("is damaged: its tables cannot be read") from error
        return tables

    def _add(self, stream: BytesIO) -> None:
        """Tables A, B and D, each a count and then entries of text in fixed columns."""

        def entries(size: int) -> Iterator[str]:
            return (stream.read(size).decode("latin-1") for _ in range(stream.read(1)[0]))

        list(entries(67))  # table A says nothing that D does not
        for entry in entries(112):
            scale, reference, width = (
                int(part.replace(" ", "")) for part in (entry[94:98], entry[98:109], entry[109:])
            )
            self.elements[entry[:6]] = Element(entry[6:14].strip(), entry[70:94].strip(), scale, reference, width)
        for entry in entries(70):
            self.sequences[entry[:6]] = list(entries(6))
            self.numbers[entry[6:14].strip()] = int(entry[3:6])

    def layout(self, message: Message, wanted: Sequence[str]) -> Layout:
        pairs = zip(message.descriptors[:4:2], message.descriptors[1:4:2])
        first, *rest = (f"{high >> 6}{high & 63:02d}{low:03d}" for high, low in pairs)
        if message.compressed or first != BYTE_COUNT:
            raise message.error("is not in the form of NCEP's PREPBUFR, as the file's first messages are")
        compiler = _Compiler(self, wanted)
        try:
            compiler.add([first, *rest], 0)
        except KeyError as error:
            raise message.error(f"needs the descriptor {error}, which the file's tables lack") from error
        except ValueError as error:
            raise message.error(f"cannot be decoded with the file's tables: {error}") from error
        return Layout(*np.array(compiler.steps, np.int64).T.copy())


class _Compiler:
    def __init__(self, tables: Tables, wanted: Sequence[str]) -> None:
        self.tables, self.wanted = tables, wanted
        self.steps: list[list[int]] = []
        self.changes = dict.fromkeys(("201", "202", "207", "208"), 0)  # the operators in force
        self.visits = 0

    def add(self, descriptors: Sequence[str], depth: int) -> None:
        remaining = iter(descriptors)
        for descriptor in remaining:
            self.visits += 1
            if depth >= MAX_DEPTH or self.visits > _MAX_STEPS:
                raise ValueError("a sequence is endless")
            if descriptor in _REPEATS:
                self._repeat(_REPEATS[descriptor], next(remaining, ""), depth)
            elif descriptor.startswith("101"):
                self.add([next(remaining, "")] * int(descriptor[3:]), depth + 1)
            elif descriptor[:3] in self.changes:
                self.changes[descriptor[:3]] = int(descriptor[3:])
            elif descriptor.startswith(("1", "2")):
                raise ValueError(f"the operator {descriptor} is not supported")
            elif descriptor.startswith("3"):
                self.add(self.tables.sequences[descriptor], depth + 1)
            else:
                self._value(self.tables.elements[descriptor])

    def _repeat(self, width: int, sequence: str, depth: int) -> None:
        self.steps.append(step := [width, 0, SKIP, 0, 0])
        before = len(self.steps)
        self.add([sequence], depth + 1)
        step[1] = len(self.steps) - before
        if not step[1]:
            raise ValueError(f"the sequence {sequence} is empty")

    def _value(self, element: Element) -> None:
        width, scale, reference = element.width, element.scale, element.reference
        wider, finer, digits, characters = self.changes.values()
        if element.unit.startswith("CCITT"):
            width = 8 * characters or width
        elif not element.unit.startswith(("CODE", "FLAG")):
            width += (wider and wider - 128) + (10 * digits + 2) // 3
            scale += (finer and finer - 128) + digits
            reference *= 10**digits
        name = self.wanted.index(element.mnemonic) if element.mnemonic in self.wanted else SKIP
        if width < 1 or abs(reference) > 2**62 or abs(scale) > 99 or (name != SKIP and width > 64):
            raise ValueError(f"{element.mnemonic} has an impossible width or scale")
        self.steps.append([width, 0, name, scale, reference])
