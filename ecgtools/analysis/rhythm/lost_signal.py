"""Tell a live user within seconds that the signal is lost. A `noise` episode takes up to half a minute."""

from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from math import ceil, inf

from ecgtools.analysis.leads import leads_used
from ecgtools.stream.message_types import NoticeMessage
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record, per_record

#: Missing or constant samples are sure, so they are told once they have lasted as long as a pause.
DEAD_S = 2.0
#: A want of beats waits until an asystole would have been announced, which is the graver reading of it.
BEATLESS_S = 7.0
#: A mark that the beat model rates lower may be on noise. A limit of 0.8 raises many notices on sound tapes.
LEAST_QUALITY = 0.5
#: So many clear beats in a row show that the signal is back.
BACK_BEATS = 3
PIECE_S = 0.5
#: These explain why there are no clear beats.
EXPLAINING = ("VF", "VT", "asystole")

CAUSES = {
    "gap": "signal lost: no samples; check the electrodes",
    "flat": "signal lost: flat line; check the electrodes",
    "no-beats": "signal lost: no clear heartbeat; check the person and the electrodes",
}


def announce_lost_signal(messages: Iterable[Message]) -> Iterator[Message]:
    """Add a `notice` with `lost` where the signal is lost, and one where it is back."""

    def stage(record: Record) -> Iterator[Message]:
        yield record.header
        watch = SignalWatch(record.header)
        for message in record:
            yield message
            yield from watch.add(message)
        yield from watch.flush()

    return per_record(messages, stage)


class SignalWatch:
    def __init__(self, header: Message) -> None:
        record = Record(header, iter(()))
        self._name, self._fs, self._leads = record.name, record.fs, leads_used(record)
        self._expects_beats = bool(record.steps("peaks"))
        #: The cause, while the signal is lost.
        self.lost: str | None = None
        self._lost_s = 0.0
        self._heard_s: float | None = None
        self._levels: list[int] = []
        self._moved_s = 0.0
        self._clear_beats = 0
        self._ongoing: set[str] = set()
        self._pieces: deque[tuple[int, list[array[int]]]] = deque()

    def add(self, message: Message) -> list[NoticeMessage]:
        kind = message["type"]
        if kind == "samples":
            return self.flush() + self._add_block(message)
        if kind == "beat":
            return self.flush(message["sample"]) + self._add_beat(message)
        if kind == "onset" and message.get("label") in EXPLAINING:
            self._ongoing.add(message["label"])
        elif kind == "episode" and message["label"] in EXPLAINING:
            self._ongoing.discard(message["label"])
            self._heard_s = max(self._heard_s or 0, message["end"])
        return []

    def flush(self, before: float = inf) -> list[NoticeMessage]:
        """Look at the pieces that begin before this sample."""
        notices = []
        while self._pieces and self._pieces[0][0] < before:
            notices += self._add_piece(*self._pieces.popleft())
        return notices

    def _add_block(self, block: Message) -> list[NoticeMessage]:
        """A long block, as from a file, is taken piece by piece as its beats come."""
        leads, size = [block["data"][index] for index in self._leads], ceil(PIECE_S * self._fs)
        for at in range(0, len(leads[0]), size):
            self._pieces.append((block["start"] + at, [lead[at : at + size] for lead in leads]))
        return self.flush(block["start"] + 1)

    def _add_piece(self, start: int, leads: "list[array[int]]") -> list[NoticeMessage]:
        start_s, now_s = start / self._fs, (start + len(leads[0])) / self._fs
        self._heard_s = start_s if self._heard_s is None else self._heard_s
        levels, still = [lead[-1] for lead in leads], min(map(_last_run, leads))
        if still < len(leads[0]) or levels != self._levels:
            self._moved_s = max(self._moved_s, now_s - still / self._fs)
        self._levels = levels
        if self.lost:
            is_back = not self._expects_beats and self._moved_s > self._lost_s and MISSING not in levels[:1]
            return self._find(start_s) if is_back else []
        if now_s - self._moved_s >= DEAD_S:
            return self._lose(self._moved_s, "gap" if set(levels) == {MISSING} else "flat")
        if self._expects_beats and not self._ongoing and now_s - self._heard_s >= BEATLESS_S:
            return self._lose(self._heard_s, "no-beats")
        return []

    def _add_beat(self, beat: Message) -> list[NoticeMessage]:
        self._expects_beats, t, quality = True, beat["sample"] / self._fs, beat.get("quality")
        is_clear = not isinstance(quality, int | float) or quality >= LEAST_QUALITY
        self._clear_beats = self._clear_beats + 1 if is_clear and t > self._lost_s else 0
        if is_clear:
            self._heard_s = max(self._heard_s or 0, t)
        return self._find(t) if self.lost and self._clear_beats >= BACK_BEATS else []

    def _find(self, t: float) -> list[NoticeMessage]:
        self.lost, self._moved_s = None, max(self._moved_s, t)
        return [self._notice(t, "signal back")]

    def _lose(self, t: float, cause: str) -> list[NoticeMessage]:
        self.lost, self._lost_s, self._clear_beats = cause, t, 0
        return [self._notice(t, CAUSES[cause])]

    def _notice(self, t: float, text: str) -> NoticeMessage:
        return NoticeMessage(type="notice", record=self._name, t=round(t, 3), text=text, lost=self.lost)


def _last_run(values: "array[int]") -> int:
    """How many samples at the end equal the last."""
    if values.count(values[-1]) == len(values):
        return len(values)
    return next(count for count, value in enumerate(reversed(values)) if value != values[-1])
