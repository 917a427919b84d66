"""What the page says of a whole record: the verdict, the figures, the findings and the history."""

from datetime import datetime, time

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.errors import printable
from ecgtools.review import drawing
from ecgtools.review.session import Session, Snapshot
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
    standing = (row["priority"] for row in rows if row["review"] != "rejected")
    priority = most_urgent(findings.summary_priority(summary), *standing)  # a cut stream has no summary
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
        "leads": [{"name": lead.name, "calibrated": lead.calibrated} for lead in leads],
        "priority": priority,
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
        "undo": _described(snapshot.done[-1], times) if snapshot.done else None,
        "redo": _described(snapshot.undone[-1], times) if snapshot.undone else None,
    }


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


def _described(edit: edits.Edit, times: Times) -> Message:
    """Its words, and the time to show."""
    if isinstance(edit, edits.Label | edits.Delete):
        beats = counted(1 + len(edit.then_ms), "beat") if edit.then_ms else f"beat at {times.short(edit.t)}"
        text = f"{beats} labelled {edit.label}" if isinstance(edit, edits.Label) else f"{beats} deleted"
    elif isinstance(edit, edits.Add):
        text = f"beat {'moved' if isinstance(edit, edits.Move) else 'added'} at {times.short(edit.t)}"
    elif isinstance(edit, edits.Note):
        text = f"note at {times.short(edit.t)}"
    else:
        verb = {edits.Confirm: "confirmed", edits.Mark: "marked", edits.Reject: "rejected"}[type(edit)]
        text = f"{edit.label} at {times.short(edit.t)} {verb}"
    return {"text": text, "t": edit.t}
