"""Find the leads that hold nothing new: copies, and sums of two others, such as III and aVF.

The leads' opinions are added up, so such a lead would give one view of the heart a second vote.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import mul, sub
from typing import Any

from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record

LIMB_LEADS = frozenset({"I", "II", "III", "AVR", "AVL", "AVF"})
#: Leads are compared over so long. A stored recording may start with so many spans that have no signal.
SPAN_S, MOST_SPANS = 2, 30
SLOPE_S = 0.016
#: A lead is derived if others leave less than this share of its slopes' RMS unexplained. That allows for
#: rounding. Now and then a chest lead is as near to its neighbours, and then adds as little.
UNEXPLAINED = 0.04
MOST_COMPARED = 12


def standard_name(name: str) -> str:
    """`Lead aVR` as `AVR`."""
    return "".join(name.upper().split()[-1:])


def find_derived(record: Record, leads: Sequence[int]) -> list[int]:
    """Those of `leads` that are derived from the ones before them. It looks ahead into the record."""
    held: list[Message] = []
    size = round(SPAN_S * record.fs)
    parts = _parts(held, iter(record), size)
    for _ in range(1 if record.header.get("live") else MOST_SPANS):
        signal: dict[int, list[int]] = {index: [] for index in leads}
        for data, part in parts:
            for index in leads:
                signal[index] += data[index][part]
            if len(signal[leads[0]]) == size:
                break
        if sum(any(slopes(lead, record.fs)) for lead in signal.values()) > 1:
            break
    record.put_back(held)
    names = [standard_name(lead["name"]) for lead in record.header["leads"]]
    kept: dict[int, list[int]] = {}
    derived = []
    for index in leads:
        own = slopes(signal[index], record.fs)
        limbs = {names[each] for each in kept} & LIMB_LEADS
        if (names[index] in LIMB_LEADS and len(limbs) >= 2) or is_derived(own, list(kept.values())):
            derived.append(index)
        elif any(own):
            kept[index] = own
    return sorted(derived)


def _parts(held: list[Message], messages: Iterator[Message], size: int) -> Iterator[tuple[Any, slice]]:
    """The blocks' samples, cut at each multiple of `size`. Every message that is read goes into `held`."""
    count = 0
    for message in messages:
        held.append(message)
        first, length = 0, len(message["data"][0]) if message["type"] == "samples" else 0
        while first < length:
            stop = min(first + size - count % size, length)
            yield message["data"], slice(first, stop)
            first, count = stop, count + stop - first


def slopes(samples: Sequence[int], fs: float) -> list[int]:
    """Zeros where a sample is missing."""
    some = samples[:: max(round(SLOPE_S * fs), 1)]
    if MISSING in some:
        return [0 if MISSING in pair else sub(*pair) for pair in zip(some[1:], some, strict=False)]
    return list(map(sub, some[1:], some))


def is_derived(lead: list[int], others: list[list[int]]) -> bool:
    """Whether one or two of the others explain these slopes, by least squares."""
    if not (energy := _dot(lead, lead)):
        return False
    known = [(each, _dot(each, each), _dot(each, lead)) for each in others[:MOST_COMPARED]]
    needed = (1 - UNEXPLAINED**2) * energy
    if any(shared * shared > needed * own for _, own, shared in known):
        return True
    for (a, aa, a_lead), (b, bb, b_lead) in combinations(known, 2):
        ab = _dot(a, b)
        if a_lead * a_lead * bb - 2 * a_lead * b_lead * ab + b_lead * b_lead * aa > needed * (
            aa * bb - ab * ab
        ):
            return True
    return False


def _dot(a: list[int], b: list[int]) -> int:
    return int(sum(map(mul, a, b)))
