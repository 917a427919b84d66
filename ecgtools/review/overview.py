"""What the page says of a whole record: the verdict, the figures, the findings and the history."""

from collections.abc import Sequence
from datetime import datetime, time

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.errors import printable
from ecgtools.review import drawing
from ecgtools.review.session import Session, Snapshot
from ecgtools.review.splits import Split
from ecgtools.stream.episode_kinds import PRIORITIES, URGENCY, kind_of, most_urgent, priority_of
from ecgtools.stream.messages import Message
from ecgtools.views import findings
from ecgtools.views.events import MAX_EVENTS, event_of
from ecgtools.views.marks import number, span_of
from ecgtools.views.times import Times
from ecgtools.views.words import BEAT_LOOKS, DISCLAIMER, counted, length, percent, shown


def overview(session: Session, snapshot: Snapshot) -> Message:
    held, corrected = session.held, snapshot.corrected
    summary, times = corrected.summary, Times(held.header)
    rows = _findings(corrected)
    midnight = times.start and datetime.combine(times.start.date(), time(), times.start.tzinfo)
    leads = drawing.leads_of(held)
    facts = [
        length((held.stop - held.first) / held.fs),
        ", ".join(lead.name for lead in leads) or "no signal",
    ]
    facts[0] += f" from {times.date_and_minute(held.first / held.fs)}" if times.start else ""
    verdict = findings.outcome({"verdict": "unknown", **summary}, whole=held.end is not None)
    return {
        "revision": snapshot.revision,
        "name": shown(held.name),
        "facts": [*facts, f"{held.fs:g} Hz", *["synthetic"] * bool(held.header.get("synthetic"))],
        "cut_short": held.end is None,
        "disclaimer": DISCLAIMER,
        "file": printable(session.journal.path),
        "fs": held.fs,
        "start": held.first / held.fs,
        "end": held.stop / held.fs,
        "clock": (times.start - midnight).total_seconds() if times.start and midnight else None,
        "date": times.date_and_minute(0).rpartition(" ")[0] or None,
        "leads": [
            {"name": lead.name, "calibrated": lead.calibrated, "low": low, "high": high}
            for lead, (low, high) in zip(leads, drawing.extents_of(held), strict=True)
        ],
        "priority": priority_now(corrected),
        "verdict": "; ".join([verdict, *(name.lower() for name, _ in findings.frequent_ectopy(summary))]),
        "scope": findings.looked_for(summary),
        "rhythm": findings.rhythm_name(summary),
        "measures": _measures(corrected),
        "findings": rows,
        "notes": [{"t": t, "text": text} for t, text in corrected.overrides.notes.items()],
        "events": _events(held),
        "kinds": _kinds(rows),
        "beat_names": {label: look.name for label, look in BEAT_LOOKS.items()},
        "edits": len(snapshot.done),
        "steps": len(snapshot.done) + len(session.splits.done),
        "undo": _step(snapshot.split_to_undo, snapshot.done, snapshot, times),
        "redo": _step(snapshot.split_to_redo, snapshot.undone, snapshot, times),
    }


def priority_now(corrected: Corrected) -> str:
    """A stream that was cut short has episodes, but no summary."""
    of_episodes = (span_of(each, corrected.held.fs).priority for each in corrected.episodes)
    return most_urgent(findings.summary_priority(corrected.summary), *of_episodes)


def _events(held: HeldRecord) -> list[Message]:
    """One that is a moment ends where it begins."""
    start, end = held.first / held.fs, held.stop / held.fs
    return [
        {
            "t": max(event.t, start),
            "end": min(event.end, end) if event.lasts(end - start) else max(event.t, start),
            "event": event.label,
            "stage": event.is_stage,
        }
        for event in dict.fromkeys(map(event_of, held.events[:MAX_EVENTS]))
    ]


def _kinds(rows: list[Message]) -> list[Message]:
    """The table of episode kinds, and after it the user's own, which can be seen but not edited."""
    kinds = map(kind_of, dict.fromkeys([*URGENCY, *(row["label"] for row in rows)]))
    return [
        {"label": kind.label, "name": kind.name, "colour": kind.colour}
        | {"main": kind.in_core or kind.priority == "high", "editable": kind.label in URGENCY}
        for kind in kinds
    ]


def _measures(corrected: Corrected) -> list[tuple[str, str, str]]:
    """Each has a name, a value and a remark."""
    summary, labels = corrected.summary, corrected.counted.labels

    def figure(source: Message, key: str) -> str:
        return "–" if (value := number(source, key)) is None else f"{value:,.0f}"

    def count(label: str) -> str:
        return f"{labels.count(label):,}"

    def share(key: str) -> str:
        return "–" if (value := number(summary, key)) is None else percent(value)

    return [
        ("Beats", f"{len(labels):,}", findings.set_aside(len(corrected.live.sample) - len(labels))),
        ("Ventricular", count("V"), share("v_burden")),
        ("Supraventricular", count("S"), share("s_burden")),
        ("AF burden", share("af_burden"), ""),
        (
            "Mean bpm",
            figure(summary, "hr_mean"),
            f"{figure(summary, 'hr_min')} to {figure(summary, 'hr_max')}",
        ),
        ("SDNN", figure(corrected.hrv, "sdnn"), "ms"),
        ("RMSSD", figure(corrected.hrv, "rmssd"), "ms"),
    ]


def _findings(corrected: Corrected) -> list[Message]:
    """Most urgent first, and then the longest. The rejected stay in the list, to be taken back."""
    rows = []
    for episode in corrected.episodes:
        span, review = span_of(episode, corrected.held.fs), episode.get("review")
        rows.append(
            {
                **span._asdict(),
                "name": span.name,
                "review": review if review in ("confirmed", "added") else None,
            }
        )
    for label in URGENCY:
        for t, end in corrected.overrides.denied(label):
            priority = priority_of(label, round(end - t, 3))
            rows.append({"t": t, "end": end, "label": label, "priority": priority, "review": "rejected"})
    order = {label: index for index, label in enumerate(URGENCY)}
    return sorted(
        rows,
        key=lambda row: (
            PRIORITIES.index(row["priority"]),
            order.get(row["label"], len(order)),
            round(row["t"] - row["end"], 3),
            row["t"],
        ),
    )


def _step(
    split: Split | None, stack: Sequence[edits.Edit], snapshot: Snapshot, times: Times
) -> Message | None:
    """What an undo or a redo would concern: its words, and what the page should then show."""
    if split:
        held = snapshot.corrected.held
        t = float(held.sample[split.members[0]] / held.fs)
        return {"text": f"{counted(len(split.members), 'beat')} split into two groups", "t": t, "of": "group"}
    if not stack:
        return None
    edit = stack[-1]
    step, at = {"t": edit.t, "of": "beat"}, times.with_day(edit.t)
    if isinstance(edit, edits.Label | edits.Delete):
        beats = counted(1 + len(edit.then_ms), "beat") if edit.then_ms else f"beat at {at}"
        text = f"{beats} labelled {edit.label}" if isinstance(edit, edits.Label) else f"{beats} deleted"
        return {**step, "text": text, "of": "group" if edit.then_ms else "beat"}
    if isinstance(edit, edits.Add):
        verb = "moved" if isinstance(edit, edits.Move) else "added"
        return {**step, "text": f"beat {verb} at {at}", "to": edit.place}
    if isinstance(edit, edits.Note):
        return {**step, "text": f"note at {at}{' removed' * (not edit.text)}", "of": "finding"}
    verb = {edits.Confirm: "confirmed", edits.Mark: "marked", edits.Reject: "rejected"}[type(edit)]
    if verb == "rejected" and edits.Mark(edit.label, edit.t, edit.end) in snapshot.done:
        verb = "removed"
    span = {"label": edit.label, "end": edit.end}
    return {**step, **span, "text": f"{edit.label} at {at} {verb}", "of": "finding"}
