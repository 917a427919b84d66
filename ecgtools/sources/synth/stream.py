"""A generated ECG whose beats and faults are known, as a stream."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from ecgtools.sources.synth.plan import Plan, check
from ecgtools.sources.synth.rhythm import Beat, heartbeats
from ecgtools.sources.synth.voltage import BEAT_AFTER_S, BEAT_BEFORE_S, Floats, Noise, heart_voltage
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING, Message

GAIN = 1000  # counts a millivolt
CHUNK_SAMPLES = 4096
LIVE_BLOCK_S = 0.04

DEMO = Plan(
    name="demo",
    seconds=60,
    rate=68,
    pvc_at=(12.0, 24.5, 47.0),
    pac_at=(16.0, 36.0),
    hum=0.01,
    wander=0.06,
    muscle=0.006,
)


def demo(annotations: bool = True) -> Iterator[Message]:
    """A minute of sinus rhythm with three PVCs and two PACs."""
    return synthesize(DEMO, annotations=annotations)


def synthesize(
    plan: Plan,
    *,
    annotations: bool = False,
    realtime: bool = False,
    stopped: Callable[[], bool] = lambda: False,
) -> Iterator[Message]:
    """The record that `plan` describes. It closes early, but whole, once `stopped()` is true."""
    check(plan)
    flags = {"synthetic": True, "live": True} if realtime else {"synthetic": True}
    yield messages.header(plan.name, plan.fs, [messages.lead("II", "mV", GAIN)], **flags)
    began, sent = time.monotonic(), 0
    for start, values, marks in _blocks(plan, math.ceil(LIVE_BLOCK_S * plan.fs) if realtime else None):
        if realtime:
            time.sleep(max(began + (start + len(values)) / plan.fs - time.monotonic(), 0))
        if stopped():
            break
        if annotations:
            yield from marks
        yield messages.samples(start, [values])
        sent += len(values)
    yield from messages.closing(plan.name, plan.fs, sent)


def _blocks(plan: Plan, size: int | None) -> Iterator[tuple[int, np.ndarray, list[Message]]]:
    """Blocks with their annotations. Chunks are always made alike, so `size` changes no sample."""
    rhythm = ""
    for start, voltage, beats in _chunks(plan):
        values = np.rint(voltage * GAIN).astype(np.int32)
        t = (start + np.arange(len(values))) / plan.fs
        for gap in plan.gaps:
            values[(t >= gap.start) & (t < gap.end)] = MISSING
        marks = []
        for at_s, symbol, name in sorted([*_arrests(plan), *(beat[:3] for beat in beats)]):
            sample = round(at_s * plan.fs)
            if not start <= sample < start + len(values):
                continue
            if (symbol.isalpha() or symbol == "/") and values[sample - start] == MISSING:
                continue
            if name and name != rhythm:
                rhythm = name
                marks.append(messages.event("annotation", plan.name, plan.fs, sample, symbol="+", aux=rhythm))
            if symbol:
                marks.append(messages.event("annotation", plan.name, plan.fs, sample, symbol=symbol))
        step = size or CHUNK_SAMPLES
        for at in range(0, len(values), step):
            inside = [mark for mark in marks if at <= mark["sample"] - start < at + step]
            yield start + at, values[at : at + step], inside


def _arrests(plan: Plan) -> Iterator[tuple[float, str, str]]:
    """The time, the symbol and the new rhythm, if any, of the marks for VF and asystole."""
    for span in plan.vf:
        yield span.start, "[", "(VF"
        if math.isfinite(span.end):
            yield span.end, "]", ""
    for span in plan.asystole:
        yield span.start, "", "(ASYS"


def _chunks(plan: Plan) -> Iterator[tuple[int, Floats, list[Beat]]]:
    """Each chunk's first sample number, its millivolts and the beats that reach into it."""
    total = max(round(plan.seconds * plan.fs), 1) if math.isfinite(plan.seconds) else math.inf
    heart, noise = heartbeats(plan), Noise(plan)
    upcoming, near = next(heart), list[Beat]()
    for start in count(0, CHUNK_SAMPLES):
        if start >= total:
            return
        t = np.arange(start, min(start + CHUNK_SAMPLES, total)) / plan.fs
        near = [beat for beat in near if beat.t + BEAT_AFTER_S >= t[0]]
        while upcoming.t - BEAT_BEFORE_S <= t[-1]:
            near.append(upcoming)
            upcoming = next(heart)
        yield start, heart_voltage(plan, t, near) + noise.voltage(t), near
