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
from tests.formats import exports, test_containers
from tests.formats.test_beat_lists import RR_MS, TIMES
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
    **{name: exports.DEVICES[name]() for name in ("ishne", "aecg", "muse")},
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


def check(path):
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            encode(islice(fetch(path, leads=("all",), fs=250 if len(path.name) % 2 else None), 999))
        except EcgError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize("name", SEEDS)
def test_seeded_damage(tmp_path, name):
    for number in range(ROUNDS):
        path = tmp_path / ("x" * (1 + number % 2))
        path.write_bytes(damaged(SEEDS[name], random.Random(f"{name} {number}")))
        check(path)
