"""Feed a record to the C core's driver: the loop that ecg-classify and ecg-segment share."""

from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.leads import LeadFeed
from ecgtools.errors import EcgError, warn
from ecgtools.models import driver
from ecgtools.stream.messages import Message, batch_end, seconds
from ecgtools.stream.records import Record

LATENESS_S = 3  # the stream's promise: no block that starts this long after a beat comes before it
LEAST_FS_HZ = 25
MOST_IN_BATCH = 1024
MOST_EARLY_BEATS = 200_000  # two days' annotations, should they all precede the signal

#: Given a beat (None for a window) and what the driver made of it, the messages to send for it.
Finisher = Callable[[Any, Any], Iterable[Message]]


def check_signal(record: Record) -> None:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no signal, and this command needs one; give it another record")
    if record.fs < LEAST_FS_HZ:
        raise EcgError(
            f"{record.name}: {record.fs} Hz is too slow a rate for an ECG; check --fs or --resample"
        )


def lacks_filter(record: Record) -> bool:
    """Whether the baseline is still in the signal, as far as its history tells."""
    return not any(step.get("highpass") or step.get("preset") for step in record.steps("filter"))


class Feed:
    """Passes a record's messages on, with each beat held until the driver has dealt with it.

    A block is held too if it would leave a beat more than LATENESS_S behind, so that stages can be chained.
    The driver sees `leads`, by default the first, with short gaps bridged and,
    with `prefilter`, the default filter. The stream stays as it is.
    """

    def __init__(
        self,
        record: Record,
        state: Any,
        finisher: Finisher,
        *,
        prefilter: bool,
        leads: list[int] | None = None,
    ) -> None:
        if prefilter:
            check_analysis_rate(record.name, record.fs)
        self._record = record
        self._state = state
        self._finisher = finisher
        self._leads = LeadFeed(record, prefilter=prefilter, leads=leads or [0])
        self._lateness = LATENESS_S * record.fs
        self._early: deque[Message] = deque()  # beats whose samples have not come
        self._waiting: deque[Message] = deque()  # beats in the driver
        self._batch: list[Message] = []  # beats of a large block, which go to the driver together
        self._blocks: deque[Message] = deque()
        self._covered = 0  # the driver has the signal up to this sample
        self._overdue: float = 0  # a beat before this sample has come too late
        self._warned = False

    def windows(self, body: Iterable[Message]) -> Iterator[Message]:
        for message in body:
            yield message
            if message["type"] == "samples":
                yield from self._windows(self._push_block(message))
        yield from self._windows(self._flush())

    def beats(self, body: Iterable[Message], kind: str = "beat") -> Iterator[Message]:
        """Cut at each message of type `kind`."""
        try:
            yield from self._follow(body, kind)
        except EcgError:
            yield from self._finish()  # what is held was good
            raise
        if self._early and not self._record.count and self._record.end is not None:
            raise EcgError(
                f"{self._record.name}: the stream has no samples; use --only on the last stage alone"
            )
        yield from self._finish()

    def _follow(self, body: Iterable[Message], kind: str) -> Iterator[Message]:
        early, blocks, batch, last, until = self._early, self._blocks, self._batch, 0, 0.0
        for message in body:
            if message["type"] == kind:
                sample = message["sample"]
                if sample < last or sample < self._overdue:
                    self._complain(sample, last)
                last = sample
                if sample < until and len(batch) < MOST_IN_BATCH:
                    batch.append(message)
                    continue
            if batch:
                yield from self._push_batch()
            if message["type"] == kind:
                if sample >= self._covered:
                    self._hold(message)
                elif results := self._push_beat(message):
                    yield from self._beats(results)
            elif message["type"] == "samples":
                blocks.append(message)
                self._overdue = message["start"] - self._lateness - 1
                yield from self._beats(self._push_block(message))
                until = min(batch_end(message, self._record.fs), self._covered)
                while early and early[0]["sample"] < self._covered:
                    yield from self._beats(self._push_beat(early.popleft()))
            else:
                yield message

    def _push_batch(self) -> Iterator[Message]:
        """The same as pushing each beat in turn."""
        beats, origin, waiting = self._batch[:], self._record.start, self._waiting
        ready: list[Message] = []
        self._batch.clear()
        answers = driver.push_beats(self._state, array("q", [beat["sample"] - origin for beat in beats]))
        for beat, results in zip(beats, answers, strict=False):
            waiting.append(beat)
            if len(results) == 1 and not self._blocks:
                ready += self._finisher(waiting.popleft(), results[0])
            elif results:
                ready += self._beats(results)
        yield from ready
        for beat in beats[len(answers) :]:
            if results := self._push_beat(beat):
                yield from self._beats(results)

    def _finish(self) -> Iterator[Message]:
        yield from self._push_batch()
        yield from self._beats(self._flush())
        while self._early and self._early[0]["sample"] < self._covered:
            yield from self._beats(self._push_beat(self._early.popleft()))
        yield from self._beats(driver.finish(self._state))
        while self._early:
            yield from self._beats(self._push_beat(self._early.popleft()))

    def _push_block(self, block: Message) -> list[Any]:
        return self._push_samples(self._leads.push(block))

    def _flush(self) -> list[Any]:
        return self._push_samples(self._leads.finish())

    def _push_samples(self, leads: list[Any]) -> list[Any]:
        self._covered = (self._covered or self._record.start) + len(leads[0])
        return driver.push_long(self._state, *leads)

    def _push_beat(self, beat: Message) -> list[Any]:
        try:
            results: list[Any] = driver.push_beat(self._state, beat["sample"] - self._record.start)
        except OverflowError:
            self._early.clear()
            raise EcgError(
                f"{self._record.name}: over 600 beats a minute at {beat['t']} s; check the rate, or --fs"
            ) from None
        self._waiting.append(beat)
        return results

    def _hold(self, beat: Message) -> None:
        if len(self._early) == MOST_EARLY_BEATS:
            self._early.clear()
            raise EcgError(f"{self._record.name}: beats come without their samples; check the command before")
        self._early.append(beat)

    def _windows(self, results: list[Any]) -> Iterator[Message]:
        for result in results:
            yield from self._finisher(None, result)

    def _beats(self, results: list[Any]) -> list[Message]:
        """The finished beats, and as many blocks as may now follow them."""
        ready: list[Message] = []
        waiting, blocks = self._waiting, self._blocks
        for result in results:
            beat = waiting.popleft()
            while blocks and blocks[0]["start"] <= beat["sample"]:
                ready.append(blocks.popleft())
            ready += self._finisher(beat, result)
        unsent = waiting or self._early
        while blocks and not (unsent and blocks[0]["start"] > unsent[0]["sample"] + self._lateness):
            ready.append(blocks.popleft())
        return ready

    def _complain(self, sample: int, last: int) -> None:
        place = f"{self._record.name}: the beat at {seconds(sample, self._record.fs)} s"
        if sample < last:
            raise EcgError(f"{place} follows a later one; beats must be in order of time")
        if not self._warned:
            warn(
                f"{place} comes over {LATENESS_S} s after its samples, so results for such beats may be wrong"
            )
        self._warned = True
