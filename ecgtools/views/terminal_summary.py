"""The few readable lines that a terminal gets in place of the stream."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ecgtools.errors import EcgError, printable
from ecgtools.stream.messages import Message
from ecgtools.views import findings
from ecgtools.views.corrections import Corrections
from ecgtools.views.marks import leads_used, number, span_of
from ecgtools.views.times import Times
from ecgtools.views.trends import Episodes
from ecgtools.views.words import (
    HRV_MEASURES,
    WAVE_MEASURES,
    beat_look,
    counted,
    in_sentence,
    length,
    percent,
    shown,
)

HINT = "Pipe or redirect this command, or add --json, for the stream itself."
MAX_KINDS, MAX_EVENT_ROWS = 36, 20
MIN_NAME_COLUMNS, TEXT_COLUMNS = 10, 66

Row = tuple[str, str]

_UNCOUNTED = ("samples", "beat", "activity", "onset", "episode", "window", "segment", "end")
#: The summary's fields that get words of their own. Any other is shown by its name.
_WORDED = (
    *(
        "type",
        "record",
        "duration",
        "verdict",
        "priority",
        "findings",
        "episodes",
        "episode_seconds",
        "usable",
    ),
    *("hr", "hr_mean", "hr_min", "hr_min_t", "hr_max", "hr_max_t", "longest_pause", "hrv", "waves"),
    *("beats", "labels", "premature", "af_burden", "v_burden", "s_burden", "corrections"),
    *("frequent_ectopy", "set_aside", "rhythm", "finding_kinds", "looked_for", "atria_seen"),
)
_HRV_ROWS = (
    ("sdnn", "rmssd", "pnn50"),
    ("mean_nn", "sdann", "sdnn_index", "triangular_index"),
    ("vlf", "lf", "hf", "lf_hf"),
    ("sd1", "sd2", "sampen", "dfa_alpha1", "dfa_alpha2"),
    ("breathing_rate",),
)
_EVENT_FIGURES = {
    "hr": "{:.0f} bpm",
    "rmssd": "RMSSD {:.1f} ms",
    "hf": "HF {:,.0f} ms²",
    "breathing_rate": "{:.0f} breaths/min",
}
_NAMES = {
    "hrvs": "HRV windows",
    "synops": "Synaptic operations",
    "stopped": "Beats that needed one stage",
    "abnormal": "Abnormal beats",
    "spikes": "Spike messages",
}


def summary_lines(messages: Iterable[Message], hint: str = HINT) -> Iterator[str]:
    """Each record's title as it starts, and its rows as it ends or is cut short."""
    record: RecordSummary | None = None
    try:
        for message in messages:
            if message["type"] == "header":
                yield from record.lines() if record else ()
                record = RecordSummary(message)
                yield record.title()
            elif record:
                record.add(message)
                if record.whole:
                    yield from record.lines()
                    record = None
    except EcgError:
        yield from record.lines() if record else ()
        raise
    yield from record.lines() if record else ()
    if hint:
        yield hint


class RecordSummary:
    """Takes a record's messages through `add`, and says in words what they come to."""

    def __init__(self, header: Message) -> None:
        self.whole = False  # whether the record's `end` came
        self._header, self._times = header, Times(header)
        self._summary: Message = {}
        self._episodes: dict[str, Episodes] = {}
        self._counts: Counter[str] = Counter()
        self._p_waves: Counter[bool] = Counter()
        self._unscored_beats = 0
        self._by_event: list[Message] = []

    def add(self, message: Message) -> None:
        kind = message["type"]
        if kind == "beat":
            self._unscored_beats += "anomaly" not in message
        elif kind == "episode":
            span = span_of(message, self._header["fs"])
            if span.label in self._episodes or len(self._episodes) < MAX_KINDS:
                self._episodes.setdefault(span.label, Episodes()).add(span)
        elif kind == "summary":
            self._summary = message
        elif kind == "end":
            self.whole = True
        elif kind == "p_wave":
            self._p_waves[message.get("conducted") is not False] += 1
        elif kind == "hrv" and "event" in message:
            self._by_event.append(message)
        elif kind not in _UNCOUNTED:
            self._counts[kind] += 1

    def title(self) -> str:
        header = self._header
        leads = header["leads"]
        stages = [str(step.get("stage")) for step in header["history"] if isinstance(step, dict)]
        if "rhythm" in stages:
            names, after = [leads[index]["name"] for index in leads_used(header)], ""
        else:
            names = [f"{lead['name']} ({lead['units']})" for lead in leads]
            after = f", after {', '.join(stages)}" if stages else ""
        synthetic = " (synthetic)" if header.get("synthetic") else ""
        started = f", started {self._times.date_and_minute(0)}" if self._times.start else ""
        signal = f"{', '.join(names) or 'no signal'} at {header['fs']:g} Hz"
        return printable(f"{header['record']}{synthetic}: {signal}{started}{after}")

    def lines(self) -> list[str]:
        rows = self.rows()
        width = max([MIN_NAME_COLUMNS, *(len(name) for name, _ in rows)])
        return [f"  {name:<{width}}  {text}" for name, text in rows]

    def rows(self) -> list[Row]:
        """Names and their values, most important first."""
        rows = [
            *self._verdict(),
            *self._findings(),
            *self._rhythm(),
            *self._rates(),
            *self._hrv(),
            *self._events(),
            *self._waves(),
            *self._beats(),
            *self._extent(),
            *self._corrections(),
            *self._scope(),
        ]
        others = {k: v for k, v in self._summary.items() if k not in _WORDED}
        if self._p_waves and "verdict" not in self._summary:
            rows.append(
                ("P waves", f"{self._p_waves.total():,}, of which {self._p_waves[False]:,} not conducted")
            )
        counts = {kind if kind.endswith("s") else f"{kind}s": count for kind, count in self._counts.items()}
        for key, value in (counts | others).items():
            rows.append((_NAMES.get(key) or _words(key).capitalize(), _text(value)))
        return [(printable(name), printable(text)) for name, text in rows]

    def _verdict(self) -> Iterator[Row]:
        summary = self._summary
        if "usable" in summary:
            priority = findings.overall_priority(summary, self._episodes)
            yield "Priority", priority.upper() if priority in ("critical", "high") else priority
        if "verdict" in summary:
            yield "Verdict", findings.outcome(summary, whole=self.whole, unscored_beats=self._unscored_beats)

    def _rhythm(self) -> Iterator[Row]:
        if rhythm := findings.rhythm_name(self._summary):
            yield "Rhythm", in_sentence(rhythm)

    def _scope(self) -> Iterator[Row]:
        """A normal verdict says what it rests on, and any other what could not be seen."""
        summary = self._summary
        is_normal = summary.get("verdict") == "normal" and "usable" in summary
        text = findings.looked_for(summary) if is_normal else findings.atria_unseen(summary)
        for index, line in enumerate(textwrap.wrap(text, TEXT_COLUMNS, break_on_hyphens=False)):
            yield "" if index else "Limits", line

    def _findings(self) -> Iterator[Row]:
        texts = []
        for label, episodes in findings.by_urgency(self._episodes):
            texts.append(f"{episodes.name}: {findings.describe(episodes, self._times)}")
            if label == "AF" and (burden := number(self._summary, "af_burden")):
                texts[-1] += f"; {percent(burden)} of usable time"
        texts += map(": ".join, findings.frequent_ectopy(self._summary))
        return (("" if index else "Findings", text) for index, text in enumerate(texts))

    def _rates(self) -> Iterator[Row]:
        summary = self._summary
        if mean := number(summary, "hr_mean" if "hr_mean" in summary else "hr"):
            parts = [f"mean {mean:.0f} bpm"]
            for word, key in (("slowest", "hr_min"), ("fastest", "hr_max")):
                rate, t = number(summary, key), number(summary, f"{key}_t")
                if rate and t is not None:
                    parts.append(f"{word} {rate:.0f} at {self._times.with_day(t)}")
            yield "Heart rate", ", ".join(parts)

    def _hrv(self) -> Iterator[Row]:
        """One row of the time domain, or with all the figures a row for each group of them."""
        if not isinstance(hrv := self._summary.get("hrv"), dict):
            return
        parts = {
            key: f"{name} {value:,.{decimals}f} {unit}".rstrip()
            for key, name, unit, decimals in HRV_MEASURES
            if (value := number(hrv, key)) is not None
        }
        groups = _HRV_ROWS if "lf" in hrv else _HRV_ROWS[:1]
        rows = [text for keys in groups if (text := ", ".join(parts[key] for key in keys if key in parts))]
        if rows and (kept := number(hrv, "kept")) is not None:
            rows[0] += f", from {percent(kept)} of the time"
        for index, text in enumerate(rows or ["too few normal beats"]):
            yield "" if index else "HRV", text

    def _events(self) -> Iterator[Row]:
        for index, row in enumerate(self._by_event[:MAX_EVENT_ROWS]):
            parts = [length(number(row, "duration") or 0)]
            parts += [
                form.format(value)
                for key, form in _EVENT_FIGURES.items()
                if (value := number(row, key)) is not None
            ]
            yield "" if index else "By event", f"{shown(row['event'], 30)}: {', '.join(parts)}"
        if (more := len(self._by_event) - MAX_EVENT_ROWS) > 0:
            yield "", f"and {more:,} more, which -o hrv.csv would hold"

    def _waves(self) -> Iterator[Row]:
        if isinstance(waves := self._summary.get("waves"), dict):
            parts = [
                f"{name} {factor * median:{style}} {unit}"
                for key, name, unit, factor, style in WAVE_MEASURES
                if isinstance(waves.get(key), dict) and (median := number(waves[key], "median")) is not None
            ]
            yield "Waves", f"median {', '.join(parts)}" if parts else "no clean normal beats"

    def _beats(self) -> Iterator[Row]:
        summary = self._summary
        if (beats := number(summary, "beats")) is None:
            return
        labels = summary.get("labels")
        parts = [f"{_text(n)} {beat_look(kind).name.lower()}" for kind, n in (labels or {}).items()]
        if not parts and "premature" in summary:
            parts = [f"{_text(summary['premature'])} premature"]
        text = counted(int(beats), "beat") + (f": {', '.join(parts)}" if parts else "")
        yield (
            "Beats",
            "; ".join(filter(None, [text, findings.set_aside(int(number(summary, "set_aside") or 0))])),
        )
        burdens = [
            f"{percent(share)} {beat_look(kind).name.lower()}"
            for kind, key in (("V", "v_burden"), ("S", "s_burden"))
            if (share := number(summary, key))
        ]
        if burdens:
            yield "Ectopy", " and ".join(burdens)

    def _corrections(self) -> Iterator[Row]:
        for index, text in enumerate(Corrections(self._summary).counts()):
            yield "" if index else "Corrected", text

    def _extent(self) -> Iterator[Row]:
        seconds, usable = number(self._summary, "duration"), number(self._summary, "usable")
        parts = [] if seconds is None else [length(seconds)]
        parts += [] if usable is None else [f"{percent(usable)} usable"]
        parts += [] if self.whole else ["cut short"]
        if parts:
            yield "Length", ", ".join(parts)


def _words(key: object) -> str:
    return str(key).replace("_", " ")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_words(key)} {_text(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "unknown" if value is None else str(value)
