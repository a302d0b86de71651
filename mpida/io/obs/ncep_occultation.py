"""Radio occultations in NCEP's own form of BUFR, as in its gpsro dumps, which ecCodes cannot decode."""

from collections.abc import Sequence

import numpy as np

from mpida.arrays import Array, run_starts
from mpida.io.obs.bufr_messages import Message
from mpida.io.obs.dx_subsets import Decoder, with_decoders
from mpida.io.obs.text import Content
from mpida.io.obs.wmo_decode import Decoded

# NCEP's mnemonics for the descriptors of WMO's template.
_DESCRIPTORS = {
    **{"SAID": 1007, "PTID": 1050, "QFRO": 33039, "PCCF": 33007},
    **{"YEAR": 4001, "MNTH": 4002, "DAYS": 4003, "HOUR": 4004, "MINU": 4005, "SECO": 4006},
    **{"CLATH": 5001, "CLONH": 6001, "HEIT": 7007, "ARFR": 15036},
}
_SATELLITE_SOUNDING, _BYTE_COUNT = 3, b"\x3f\x00"


def occultations(content: Content, messages: Sequence[Message], share: Sequence[Message]) -> dict[int, Decoded]:
    """Those messages of the share that have this form, by their first byte."""
    own = {
        entry.start for entry in share if (entry.category, entry.descriptors[:2]) == (_SATELLITE_SOUNDING, _BYTE_COUNT)
    }
    runs = with_decoders(content, messages, tuple(_DESCRIPTORS)) if own else ()
    return {entry.start: _decode(decoder, entry) for decoder, run in runs for entry in run if entry.start in own}


def _decode(decoder: Decoder, message: Message) -> Decoded:
    elements, station = decoder.decode([message])
    descriptor = np.array([_DESCRIPTORS.get(name, 0) for name in elements.names])[elements.name]
    kept = descriptor > 0
    descriptor, subset = descriptor[kept], elements.report[kept]

    def so_far(name: str) -> Array:
        """How often the subset has had it, less one. It is never a subset's first value."""
        total = np.cumsum(descriptor == _DESCRIPTORS[name])
        return total - np.maximum.accumulate(np.where(run_starts(subset), total, 0)) - 1

    def among(*names: str) -> Array:
        return np.isin(descriptor, [_DESCRIPTORS[name] for name in names])

    # The first place is that of the whole occultation.
    turn = np.select([among("CLATH", "CLONH"), among("HEIT", "ARFR")], [so_far("CLATH") - 1, so_far("HEIT")], -1)
    defined = {element.mnemonic for element in decoder.tables.elements.values()}
    template = frozenset(number for name, number in _DESCRIPTORS.items() if name in defined)
    return Decoded(template, descriptor, elements.value[kept], subset, turn, station)
