"""Choose the strips worth showing, keeping only the best of each kind so far."""

from collections.abc import Iterator, Sequence

from ecgtools.stream.episode_kinds import PRIORITIES
from ecgtools.views.marks import Beat, Span
from ecgtools.views.ring_buffer import RingBuffer, Strip
from ecgtools.views.trends import Tally
from ecgtools.views.words import OWN_RHYTHMS, RATE_WORDS, SPAN_LOOKS, beat_look, length, span_look

MAX_KINDS = 36  # a user's own stage may invent labels without end
LEAD_IN_SHARE = 0.3  # of a strip, shown before an episode that is too long to fit
STEADY = 0.8  # shortest over longest interval; any steadier is no more typical
LONG_INTERVAL_S = 2.0
OWN_RHYTHM_SHARE = 0.3  # of what a strip shows of a rate episode, from which the rhythm names the strip
RATE_SPREAD = 1.25  # fastest over slowest, below which neither is worth a strip

TYPICAL, FASTEST, SLOWEST = "Typical rhythm", "Fastest stretch", "Slowest stretch"
LONGEST, START, SWING = "Longest interval", "Start", "Largest swing of the signal"

Merit = tuple[float, ...]


def _rhythm_of(span: Span, strip_end: float, strip_s: float, others: Sequence[Span]) -> str:
    """The label of the rhythm, if any, that a strip of bradycardia or tachycardia really shows."""
    start, end = max(span.t, strip_end - strip_s), min(span.end, strip_end)
    for label in OWN_RHYTHMS if span.label in RATE_WORDS else ():
        parts = (min(each.end, end) - max(each.t, start) for each in others if each.label == label)
        if sum(part for part in parts if part > 0) > OWN_RHYTHM_SHARE * (end - start):
            return label
    return ""


class Highlights:
    """Cuts a strip from the ring whenever something beats the best of its kind."""

    def __init__(self, ring: RingBuffer, strip_s: float) -> None:
        self._ring = ring
        self._strip_s = strip_s
        self._episodes: dict[str, tuple[Merit, Strip]] = {}
        self._beats: dict[str, tuple[Merit, Strip]] = {}
        self._context: dict[str, tuple[Merit, Strip]] = {}

    def offer_episode(self, span: Span, earliest: float, others: Sequence[Span]) -> None:
        """Show an episode's onset, or its course from `earliest` if the onset is off the ring."""
        if span.t < earliest:
            centre = min(earliest + self._strip_s, span.end) - self._strip_s / 2
        elif span.seconds < self._strip_s * (1 - LEAD_IN_SHARE / 2):
            centre = (span.t + span.end) / 2
        else:
            centre = span.t + self._strip_s * (0.5 - LEAD_IN_SHARE)
        rhythm = _rhythm_of(span, centre + self._strip_s / 2, self._strip_s, others)
        name = f"{span_look(rhythm).name}: a {RATE_WORDS[span.label]} stretch" if rhythm else ""
        title = f"{name or span.name}, {length(span.seconds)}"
        title += f" at {span.hr:.0f} bpm" if span.hr else ""
        title += ", with beats lost" if span.lost else ""
        merit = (-PRIORITIES.index(span.priority), not rhythm, span.seconds)
        self._offer(self._episodes, span.label, merit, centre, title)

    def offer_beats(self, beats: list[Beat], centre: float, *, near_noise: bool) -> None:
        """Consider a few seconds of usable signal."""
        is_ordinary = [False, *(not beat.stands_out for beat in beats), False]
        for index, beat in enumerate(beats, 1):
            if not is_ordinary[index]:
                # One sure beat between two ordinary ones shows the kind best.
                ordinary_neighbours = is_ordinary[index - 1] + is_ordinary[index + 1]
                merit = (not near_noise, ordinary_neighbours, beat.sureness)
                title = f"{beat_look(beat.kind).name} beat"
                self._offer(self._beats, beat.kind, merit, beat.t, title)
            if beat.rr and beat.rr >= LONG_INTERVAL_S and not near_noise:
                title = f"{LONGEST}, {length(beat.rr)}"
                centre_of_interval = beat.t - min(beat.rr, self._strip_s) / 2
                self._offer(self._context, LONGEST, (beat.rr,), centre_of_interval, title)
        intervals = [beat.rr for beat in beats if beat.rr]
        if len(intervals) > 1:
            ordinary = sum(is_ordinary) / len(beats)
            sureness = round(min(beat.sureness for beat in beats), 2)
            steadiness = min(round(min(intervals) / max(intervals), 1), STEADY)
            self._offer(self._context, TYPICAL, (not near_noise, ordinary, steadiness, sureness), centre)

    def offer_rate(self, rate: float, centre: float) -> None:
        """Consider a value of the running heart rate."""
        self._offer(self._context, FASTEST, (rate,), centre, f"{FASTEST}, {rate:.0f} bpm")
        self._offer(self._context, SLOWEST, (-rate,), centre, f"{SLOWEST}, {rate:.0f} bpm")

    def offer_signal(self, tally: Tally, centre: float) -> None:
        """Consider a few seconds of a recording in which no intervals are known."""
        self._offer(self._context, START, (-centre,), centre)
        self._offer(self._context, SWING, (tally.highest - tally.lowest,), centre)

    def mark(self, span: Span) -> None:
        """Add an episode that ended after strips within it were cut."""
        for strip in self._all():
            if span.overlaps(strip.start, strip.end):
                strip.spans.append(span)

    def strips(self) -> list[Strip]:
        """The strips, most urgent first."""
        hidden = [LONGEST] if "pause" in self._episodes else []
        if TYPICAL in self._context:
            hidden += [START, SWING]
        if FASTEST in self._context and SLOWEST in self._context:
            (fastest,), (slowest,) = self._context[FASTEST][0], self._context[SLOWEST][0]
            if fastest < -slowest * RATE_SPREAD:
                hidden += [FASTEST, SLOWEST]
        urgency = {label: rank for rank, label in enumerate(SPAN_LOOKS)}
        labels = sorted(
            self._episodes, key=lambda label: (-self._episodes[label][0][0], urgency.get(label, len(urgency)))
        )
        kinds = sorted(self._beats, key=lambda kind: (kind != "V", kind != "S", kind))
        chosen = [self._episodes[label][1]._replace(episode=label) for label in labels if label != "noise"]
        chosen += [self._beats[kind][1] for kind in kinds]
        for key in (LONGEST, FASTEST, SLOWEST, TYPICAL, START, SWING):
            if key in self._context and key not in hidden:
                strip = self._context[key][1]
                if all(abs(strip.start - other.start) > self._strip_s / 2 for other in chosen):
                    chosen.append(strip)
        return chosen + [self._episodes[label][1] for label in labels if label == "noise"]

    def _all(self) -> Iterator[Strip]:
        for group in (self._episodes, self._beats, self._context):
            yield from (strip for _, strip in group.values())

    def _offer(
        self,
        group: dict[str, tuple[Merit, Strip]],
        key: str,
        merit: Merit,
        centre: float,
        title: str = "",
    ) -> None:
        if merit <= group[key][0] if key in group else len(group) >= MAX_KINDS:
            return
        ring = self._ring
        start = max(min(centre - self._strip_s / 2, ring.end - self._strip_s), ring.start)
        strip = ring.cut(start, start + self._strip_s, title or key)
        if len(strip.t):
            group[key] = merit, strip
