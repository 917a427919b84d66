"""`make sweep`: every Holter record in the mirror, and a sample of the strips, through every output."""

import os
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from tests.sweep.rules import broken_rules

HOLTERS = ("mitdb", "svdb", "vfdb", "cudb", "nstdb", "qtdb", "afdb")
STRIPS = ("cinc2015", "cinc2017", "chapman", "ludb", "ptb-xl", "not-ecg")
STRIPS_EACH = 40
#: It has no signals here, so its beats go in as a list of intervals.
INTERVALS_ONLY = "afdb"


def names(sources):
    for source in sources:
        found = list(find_recordings([source]))
        if found[0].error:
            print(f"not swept: {found[0].error}")
        elif source in STRIPS:
            yield from (each.name for each in random.Random(0).sample(found, min(STRIPS_EACH, len(found))))
        else:
            yield from (each.name for each in found)


def sweep(name):
    with tempfile.TemporaryDirectory() as folder:
        if not name.startswith(INTERVALS_ONLY):
            return broken_rules(name, folder)
        try:
            marks = [
                each["t"] for each in fetch(name, leads=("none",), annotators=("qrs",)) if "symbol" in each
            ]
        except EcgError as error:
            return [str(error)]
        path = Path(folder, "intervals.txt")
        path.write_text(
            "RR (ms)\n" + "".join(f"{1000 * (b - a):.0f}\n" for a, b in zip(marks, marks[1:], strict=False))
        )
        return broken_rules(str(path), folder, has_signal=False)


if __name__ == "__main__":
    os.environ["ECGTOOLS_MIRROR"] = os.path.abspath(os.environ.get("ECGTOOLS_MIRROR", "build/mirror"))
    records, failures = list(names(sys.argv[1:] or HOLTERS + STRIPS)), 0
    with ProcessPoolExecutor() as pool:
        for name, broken in zip(records, pool.map(sweep, records), strict=True):
            failures += bool(broken)
            for line in broken:
                print(f"{name}: {line}", flush=True)
    print(f"{len(records)} recordings, of which {failures} broke a rule")
    sys.exit(bool(failures or not records))
