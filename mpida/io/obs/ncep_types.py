"""NCEP's numbers for kinds of report, which PREPBUFR and IODA files both use."""

import numpy as np

from mpida.arrays import Array
from mpida.observations.catalogue import KINDS

_POLAR_WINDS = 244, 257, 258, 259, 260

# Report types: from 100 for temperature, humidity and pressure, and from 200 for wind.
_TYPES = {
    "sound": (120, 122, 132, 220, 222, 232),
    "pilot": (221,),
    "profiler": (223, 227, 228, 229),
    "airep": (130, 131, 133, 134, 135, 230, 231, 233, 234, 235),
    "geoamv": tuple(number for number in range(240, 257) if number not in _POLAR_WINDS),
    "polaramv": _POLAR_WINDS,
    "synop": (181, 183, 188, 192, 195, 281, 284, 288, 292, 295),
    "metar": (187, 193, 287, 293),
    "ships": (180, 194, 280, 294),
    "buoy": (282,),
    "qscat": (285, 286, 289, 290, 291),
    "gpspw": (153,),
    "bogus": (111, 210),
}
# Surface platforms share report types. The type of the dump that a report came from tells them apart.
_DUMP_TYPES = {"synop": (511, 514), "metar": (512,), "ships": (522, 523), "buoy": (531, 532, 561, 562, 563, 564)}


def kinds(report_type: Array, dump_type: Array) -> Array:
    kind = np.full(len(report_type), KINDS.code("other"), np.int16)
    for numbers, table in (report_type, _TYPES), (dump_type, _DUMP_TYPES):
        for name, members in table.items():
            kind[np.isin(numbers, members)] = KINDS.code(name)
    return kind
