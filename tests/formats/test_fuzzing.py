"""Damaged files are read or refused in one line. $ECGTOOLS_FUZZ_ROUNDS makes a longer search."""

import os
import random
import re
import warnings
from itertools import islice

import numpy as np
import pytest

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from tests.formats import exports, lab_exports, resting_exports, test_bids, test_containers, test_strips
from tests.formats.test_beat_lists import RR_MS, TIMES
from tests.formats.test_interval_lists import HRM, MARKS, TIMED, table
from tests.formats.test_text_shapes import WITH_RATE, WITHOUT_RATE, lines, taking_turns
from tests.support import encode

ROUNDS = int(os.environ.get("ECGTOOLS_FUZZ_ROUNDS", 6))
TOKENS = [
    *(bytes([mark]) for mark in b'[]{},:"\n\t<>/-.\0\xff'),
    *(
        b"0",
        b"-1",
        b"1e999",
        b"1e300",
        b"1e-300",
        b"null",
        b"NaN",
        b"true",
        b"[]",
        b"{}",
        b'""',
        b"9" * 400,
        b"",
    ),
]
SEEDS = {
    **{name: text.encode() for name, text in (WITH_RATE | WITHOUT_RATE).items()},
    **{name: exports.DEVICES[name]() for name in ("ishne", "aecg", "muse", "dicom")},
    **{name: getattr(resting_exports, name)() for name in ("scp", "philips", "atc")},
    **{name: getattr(lab_exports, name)() for name in ("fif", "eeglab", "eeglab_73", "xdf", "fhir")},
    "bimodal scp": resting_exports.scp(huffman="own", subtract=True, factor=4),
    "aecg in blocks": test_strips.aecg([(at, {"II": test_strips.TWO[:250]}) for at in (0, 1, 3)]),
    "fit": lab_exports.fit(TIMES),
    "polar": HRM.encode(),
    "timed intervals": table(*TIMED["no header"]).encode(),
    "marks": lines(MARKS, "peaks").encode(),
    **{name: test_containers.WITH_RATE[name]() for name in ("zip", "wav", "npy records")},
    "long format": taking_turns("time,lead,uV", "I", "II").encode()[:9000],
    "devices": taking_turns("time,device,ecg", 1, 2).encode()[:9000],
    "intervals": lines(RR_MS, "RR").encode(),
    "beats": lines(
        (f"r,{round(t * 360)},{t},0.8,false,N" for t in TIMES), "record,sample,t,rr,premature,label"
    ).encode(),
}


def damaged(content, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(rng.choice([min(300, len(content)), len(content)]) or 1)
        word = re.compile(rb"[-\w.]+").search(content, at)
        begin, end = (
            word.span() if word and rng.random() < 0.5 else (at, at + rng.choice([0, 1, 1, 30, 10**6]))
        )
        content = content[:begin] + rng.choice(TOKENS) + content[end:]
    return content


def check(path, **options):
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            encode(
                islice(fetch(path, leads=("all",), fs=250 if len(path.name) % 2 else None, **options), 999)
            )
        except EcgError as error:
            assert "\n" not in str(error) and ": unexpected " not in str(error)


@pytest.mark.parametrize("name", SEEDS)
def test_seeded_damage(tmp_path, name):
    for number in range(ROUNDS):
        path = tmp_path / ("x" * (1 + number % 2))
        path.write_bytes(damaged(SEEDS[name], random.Random(f"{name} {number}")))
        check(path)


@pytest.mark.parametrize("name", ["v.vhdr", "v.vmrk", "v.eeg", "sub-1_physio.json", "sub-1_events.tsv"])
def test_seeded_damage_to_one_file_of_several(tmp_path, name):
    files = {"sub-1_physio.json": test_bids.SIDECAR, "sub-1_events.tsv": test_bids.EVENTS}
    physio = test_bids.write(tmp_path, {"sub-1_physio.tsv.gz": test_bids.PHYSIO} | files)
    header = lab_exports.brainvision(tmp_path, more=["New Segment,,1001,1,0,20240309223019000000"])
    content = (tmp_path / name).read_bytes()
    for number in range(ROUNDS):
        (tmp_path / name).write_bytes(damaged(content, random.Random(f"{name} {number}")))
        check(header if name.startswith("v") else physio, annotators=("events",))
