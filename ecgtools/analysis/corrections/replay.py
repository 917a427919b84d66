"""Run the core's episode analysis on a held record again, with other beats.

The core's memory is saved every few minutes of signal. A section that starts from the same memory and has
the same beats as in a recent run has the same events. So an edit costs little more than its own section.
"""

import threading
from collections import deque
from collections.abc import Iterator
from hashlib import blake2b
from itertools import chain, islice, starmap
from math import inf
from typing import Any

import numpy as np

from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.feed import lacks_filter
from ecgtools.analysis.leads import LeadFeed
from ecgtools.analysis.rhythm.core import EVENT, Core, Totals, shipped_networks
from ecgtools.analysis.rhythm.fibrillation import Fibrillation
from ecgtools.stream.records import Record

SECTION_S = 600
RUNS_KEPT = 2  # so that an undo is quick too

#: By a digest of the memory and the beats that a section was given: its events, and the memory after it.
_Sections = dict[bytes, tuple[bytes, bytes]]


class Replay:
    """It may be used from several threads. It keeps no reference to the record, which each call is given."""

    def __init__(self, held: HeldRecord) -> None:
        self._lock = threading.Lock()
        self._runs: deque[_Sections] = deque(maxlen=RUNS_KEPT)
        if held.has_signal:
            self._ends = _section_ends(held)
            self._core = Core(held.fs, _lead_feed(held).count, held.thresholds, shipped_networks())
            self._core.origin = held.first
            self._start = self._core.save()

    def events(self, held: HeldRecord, beats: np.ndarray) -> tuple[bytes, Totals, int]:
        """What the core makes of these `held.CORE_BEAT`s, and the sample from which it counts.

        AF is the second reading's, if there has been one.
        """
        events, totals, origin = self._of_the_core(held, beats)
        if held.reading:
            fibrillation = Fibrillation(held.fs, held.thresholds.af_seconds, held.reading)
            fibrillation.origin = origin
            rewritten = chain(
                fibrillation.rewritten(EVENT.iter_unpack(events)), fibrillation.finish(totals.length)
            )
            events = b"".join(starmap(EVENT.pack, rewritten))
        return events, totals, origin

    def _of_the_core(self, held: HeldRecord, beats: np.ndarray) -> tuple[bytes, Totals, int]:
        if not held.has_signal:
            core = Core(held.fs, 0, held.thresholds, shipped_networks())
            core.add_beats(beats.tobytes())
            return *core.finish(round(held.summary["duration"] * held.fs)), core.origin
        with self._lock:
            return *self._through_sections(held, beats), held.first

    def _through_sections(self, held: HeldRecord, beats: np.ndarray) -> tuple[bytes, Totals]:
        core, memory, events = self._core, self._start, []
        signal, unread, run = _sections(held), 0, _Sections()
        *parts, last = np.split(beats, beats["sample"].searchsorted(self._ends))
        for number, part in enumerate(parts):
            key = blake2b(memory + part.tobytes()).digest()
            if not (known := next((each[key] for each in self._runs if key in each), None)):
                core.restore(memory)
                core.add_beats(part.tobytes())
                first, stop = self._ends[number - 1] if number else -inf, self._ends[number]
                core.add_activity(each for each in held.activity if first <= each.start < stop)
                for leads in next(islice(signal, number - unread, None)):
                    core.add_samples(leads)
                known, unread = (core.advance(inf), core.save()), number + 1
            found, memory = run[key] = known
            events.append(found)
        self._runs.append(run)
        core.restore(memory)
        core.add_beats(last.tobytes())
        found, totals = core.finish(0)
        return b"".join([*events, found]), totals


def _lead_feed(held: HeldRecord) -> LeadFeed:
    record = Record(held.header, iter(()))
    return LeadFeed(record, prefilter=lacks_filter(record))


def _sections(held: HeldRecord) -> Iterator[list[list[Any]]]:
    """The leads as the core is to see them, a list of blocks for each section."""
    feed, blocks, size = _lead_feed(held), [], 0
    for block in held.blocks():
        blocks.append(feed.push(block))
        if (size := size + len(block["data"][0])) >= SECTION_S * held.fs:
            yield blocks
            blocks, size = [], 0
    yield [*blocks, feed.finish()]


def _section_ends(held: HeldRecord) -> list[int]:
    """The sample before which each section ends."""
    sizes = [sum(len(leads[0]) for leads in blocks) for blocks in _sections(held)]
    return (held.first + np.cumsum(sizes)).tolist()
