"""Play a recording at its own pace, as if it were live."""

import heapq
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count

from ecgtools.stream.messages import Message
from ecgtools.views.marks import number, time_of

STEP_S, LONGEST_STEP_S = 0.04, 1.0  # on the screen, and of the signal
LOOK_AHEAD_S = 120.0  # an episode comes about this long after its end, at most
BEAT_DELAY_S = 0.3  # the label appears once its beat has been drawn


def replay(body: Iterable[Message], fs: float, speed: float, hurry: Callable[[], bool]) -> Iterator[Message]:
    """A record's body in small blocks and in order of time, at `speed` times real time.

    It stops waiting once `hurry()` is true.
    """
    zero = None
    for t, message in _in_order(body, fs, max(round(min(STEP_S * speed, LONGEST_STEP_S) * fs), 1)):
        now = time.monotonic()
        zero = now - t / speed if zero is None else zero
        while (wait := zero + t / speed - time.monotonic()) > 0 and not hurry():
            time.sleep(min(wait, 0.2))
        yield message


def _in_order(body: Iterable[Message], fs: float, step: int) -> Iterator[tuple[float, Message]]:
    """A file's beats follow a long block, so they are read ahead and dealt out between its slices."""
    slices: deque[tuple[float, Message]] = deque()
    events: list[tuple[float, int, Message]] = []
    order, latest = count(), 0.0

    def release(until: float) -> Iterator[tuple[float, Message]]:
        while min(slices[0][0] if slices else math.inf, events[0][0] if events else math.inf) < until:
            if events and not (slices and slices[0][0] <= events[0][0]):
                t, _, event = heapq.heappop(events)
                yield t, event
            else:
                yield slices.popleft()

    for message in body:
        if message["type"] == "samples":
            start, data = message["start"], message["data"]
            latest = start / fs
            for at in range(0, len(data[0]), step):
                part = [lead[at : at + step] for lead in data]
                slices.append(
                    ((start + at + len(part[0])) / fs, {**message, "start": start + at, "data": part})
                )
        elif message["type"] in ("beat", "episode", "onset", "window", "notice"):
            due = (number(message, "end") or time_of(message, fs)) + max(BEAT_DELAY_S, step / fs)
            heapq.heappush(events, (due, next(order), message))
            latest = latest if slices else due
        yield from release(latest - LOOK_AHEAD_S)
    yield from release(math.inf)
