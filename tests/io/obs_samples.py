"""Small ob.ascii files, printed the way obsproc prints them, and a slow, plain parser of WRFDA's listings."""

import gzip
import math

import numpy as np

from mpida.observations.catalogue import KINDS, VARIABLES
from mpida.observations.table import Departures, Flag, Observations

M = -888888.0
HEADER = """\
TOTAL = {total:6d}, MISS. =-888888.,
SYNOP =      0, METAR =      0,
EACH  = PRES, SPEED, DIR, HEIGHT, TEMP, DEW PT, HUMID (DATA,QC,ERROR)*LEVELS.
INFO_FMT = (A12,1X,A19,1X,A40,1X,I6,3(F12.3,11X),6X,A40)
SRFC_FMT = (F12.3,I4,F7.2,F12.3,I4,F7.3)
EACH_FMT = (3(F12.3,I4,F7.2),11X,3(F12.3,I4,F7.2),11X,3(F12.3,I4,F7.2))
#------------------------------------------------------------------------------#
"""


def level(p=M, speed=M, direction=M, height=M, t=M, rh=M):
    """Each is a value, or (value, mark, error)."""
    given = (p, speed, direction, height, t, M, rh)
    triples = [x if isinstance(x, tuple) else (x, -88 if x == M else 0, 2.0) for x in given]
    texts = [f"{value:12.3f}{mark:4d}{error:7.2f}" for value, mark, error in triples]
    return (" " * 11).join(["".join(texts[:3]), "".join(texts[3:6]), texts[6]]) + "\n"


def report(fm, *levels, name="NAME", station="ID", lat=10.0, lon=-20.0, elevation=5.0, date="2005-07-16_00:01:02"):
    place = "".join(f"{value:12.3f}{'':11}" for value in (lat, lon, elevation))
    info = f"{f'FM-{fm} TYPE':12} {date} {name:40} {len(levels):6d}{place}{'':6}{station:40}\n"
    return info + f"{M:12.3f} -88 200.00{M:12.3f} -88  0.200\n" + "".join(levels)


def ob_ascii(*reports, total=None):
    return HEADER.format(total=len(reports) if total is None else total) + "".join(reports)


def same_tables(one, other):
    assert one.columns().keys() == other.columns().keys()
    for name, column in one.columns().items():
        np.testing.assert_array_equal(column, other.columns()[name], err_msg=name)


def listing_text(path):
    return gzip.decompress(path.read_bytes()).decode()


def departures_of(listing):
    """The kinds of a gts_omb_oma listing that are in the catalogue, with a row for every cell."""
    rows, reports, kind = [], -1, None
    for line in listing.splitlines():
        words = line.split()
        if words[0][0].isalpha():
            kind = words[0] if words[0] in KINDS.names else None
        elif kind and len(line) < 20:
            reports, slot = reports + 1, int(words[1]) - 1
        elif kind:
            for column, name in enumerate(KINDS[kind].variables):
                cell = line[56 + 76 * column :]
                value, before, qc, error, after = (
                    float(cell[a:b]) for a, b in ((0, 17), (17, 34), (34, 42), (42, 59), (59, 76))
                )
                rows.append(
                    {
                        "report": reports,
                        "level": int(line[8:16]),
                        "kind": KINDS.code(kind),
                        "variable": VARIABLES.code(name),
                        "station": line[16:21].rstrip().encode(),
                        "latitude": float(line[21:30]),
                        "longitude": float(line[30:39]),
                        "height" if kind in ("pilot", "profiler") else "pressure": float(line[39:56]),
                        "value": value,
                        "error": error,
                        "flag": Flag.USED if qc >= 0 else Flag.BACKGROUND if qc == -3 else Flag.PROVIDER,
                        "before": before,
                        "after": after,
                        "slot": slot,
                    }
                )
    columns = {name: np.array([row.get(name, math.nan) for row in rows]) for name in {*rows[0], "height"}}
    for name in "value", "error", "pressure", "height":
        columns[name][columns[name] == M] = math.nan
    before, after, slot = (columns.pop(name) for name in ("before", "after", "slot"))
    return Departures(Observations.build(len(rows), **columns), before, after, slot)
