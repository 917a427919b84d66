"""Streams with beats at known places."""

import numpy as np

from ecgtools.stream import messages
from tests.support import record_of


def pulses(beats, length):
    """A narrow peak of 1000 at each beat, with a T wave, at 360 Hz."""
    time = np.arange(length)
    waves = (
        1000 * np.exp(-(((time - r) / 6) ** 2)) + 200 * np.exp(-(((time - r - 80) / 20) ** 2)) for r in beats
    )
    return sum(waves).round().astype(np.int32)


def with_beats(signal, fs, beats, block=4096, delay_s=0, start=0):
    """A record, declared as filtered, in which each beat follows the block that is `delay_s` past it."""
    header, *blocks, summary, end = record_of(signal, fs, block, start=start)
    yield messages.with_history(messages.with_history(header, "filter", highpass=0.67), "peaks")
    left = [messages.event("beat", "test", fs, start + sample) for sample in reversed(beats)]
    for item in blocks:
        yield item
        while left and left[-1]["sample"] + delay_s * fs < item["start"] + len(item["data"][0]):
            yield left.pop()
    yield from [*reversed(left), summary, end]
