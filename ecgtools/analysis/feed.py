"""Feed a record to the C core's classifier: the loop that ecg-classify and ecg-segment share."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import Any

from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.leads import LeadFeed
from ecgtools.errors import EcgError, warn
from ecgtools.models import classifier
from ecgtools.stream.beat_blocks import BeatBlock, gathered
from ecgtools.stream.messages import Message, seconds
from ecgtools.stream.records import Record

LATENESS_S = 3  # the stream's promise: no block that starts this long after a beat comes before it
LEAST_FS_HZ = 25
MOST_EARLY_BEATS = 200_000  # two days' annotations, should they all precede the signal

#: Given beats (None for windows) and what the classifier made of each, the messages to send for them.
Finisher = Callable[[Any, list[Any]], Iterable[Message]]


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


class _BeatQueue:
    def __init__(self) -> None:
        self._blocks: deque[BeatBlock] = deque()
        self.count = 0

    @property
    def first(self) -> float:
        """The sample of the oldest beat, or infinity."""
        return self._blocks[0].sample[0] if self._blocks else inf

    def leading(self, until: float) -> int:
        """How many of the oldest block's beats lie before a sample."""
        return bisect_left(self._blocks[0].sample, until) if self._blocks else 0

    def put(self, beats: BeatBlock) -> None:
        self._blocks.append(beats)
        self.count += beats.count

    def take(self, most: int) -> BeatBlock:
        """At least one of the oldest beats."""
        blocks = self._blocks
        beats = blocks.popleft()
        while beats.count < most and blocks and blocks[0].sample[0] > beats.sample[-1]:
            beats = beats.joined(blocks.popleft())
        taken, rest = beats.split(most)
        assert taken
        if rest:
            blocks.appendleft(rest)
        self.count -= taken.count
        return taken


class Feed:
    """Passes a record's messages on, with each beat held until the classifier has dealt with it.

    A block is held too if it would leave a beat more than LATENESS_S behind, so that stages can be chained.
    The classifier sees `leads`, by default the first, with short gaps bridged and,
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
        self._early = _BeatQueue()  # beats whose samples have not come
        self._waiting = _BeatQueue()  # beats in the classifier
        self._blocks: deque[Message] = deque()  # of samples
        self._covered = 0  # the classifier has the signal up to this sample
        self._overdue: float = 0  # a beat before this sample has come too late
        self._warned = False

    def windows(self, body: Iterable[Message]) -> Iterator[Message]:
        for message in body:
            yield message
            if message["type"] == "samples":
                yield from self._finisher(None, self._push_block(message))
        yield from self._finisher(None, self._flush())

    def beats(self, body: Iterable[Message], kind: str = "beat") -> Iterator[Message]:
        """Cut at each message of type `kind`."""
        try:
            yield from self._follow(body, kind)
        except EcgError:
            yield from self._finish()  # what is held was good
            raise
        if self._early.count and not self._record.count and self._record.end is not None:
            raise EcgError(
                f"{self._record.name}: the stream has no samples; use --only on the last stage alone"
            )
        yield from self._finish()

    def _follow(self, body: Iterable[Message], kind: str) -> Iterator[Message]:
        last = 0
        for message in gathered(body, self._record.header, kind):
            if type(message) is BeatBlock:
                if (first := message.sample[0]) < last or first < self._overdue:
                    self._complain(first, last)
                last = message.sample[-1]
                self._early.put(message)
            elif message["type"] == "samples":
                self._blocks.append(message)
                self._overdue = message["start"] - self._lateness - 1
                yield from self._beats(self._push_block(message))
            else:
                yield message
            yield from self._push_beats(self._covered)
            if self._early.count > MOST_EARLY_BEATS:
                self._early = _BeatQueue()
                raise EcgError(
                    f"{self._record.name}: beats come without their samples; check the command before"
                )

    def _finish(self) -> Iterator[Message]:
        yield from self._beats(self._flush())
        yield from self._push_beats(self._covered)
        yield from self._beats(classifier.finish(self._state))
        yield from self._push_beats(inf)

    def _push_block(self, block: Message) -> list[Any]:
        return self._push_samples(self._leads.push(block))

    def _flush(self) -> list[Any]:
        return self._push_samples(self._leads.finish())

    def _push_samples(self, leads: list[Any]) -> list[Any]:
        self._covered = (self._covered or self._record.start) + len(leads[0])
        return classifier.push_long(self._state, *leads)

    def _push_beats(self, until: float) -> Iterator[Message]:
        """Those before a sample. While samples are held they go singly, since each may release some."""
        record = self._record
        while count := self._early.leading(until):
            beats = self._early.take(1 if self._blocks else count)
            taken, results = classifier.push_beats(
                self._state, [each - record.start for each in beats.sample]
            )
            pushed, refused = beats.split(taken)
            if pushed:
                self._waiting.put(pushed)
            if results:
                yield from self._beats(results)
            if refused:
                self._early = _BeatQueue()
                t = refused.messages()[0]["t"]
                raise EcgError(f"{record.name}: over 600 beats a minute at {t} s; check the rate, or --fs")

    def _beats(self, results: list[Any]) -> list[Message]:
        """The finished beats, and as many blocks of samples as may now follow them."""
        ready: list[Message] = []
        waiting, blocks, done = self._waiting, self._blocks, 0
        while done < len(results):
            while blocks and blocks[0]["start"] <= waiting.first:
                ready.append(blocks.popleft())
            beats = waiting.take(1 if blocks else len(results) - done)
            ready += self._finisher(beats, results[done : done + beats.count])
            done += beats.count
        unsent = min(waiting.first, self._early.first)
        while blocks and blocks[0]["start"] <= unsent + self._lateness:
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
