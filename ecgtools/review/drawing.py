"""The numbers from which the page draws: a stretch of signal, the heart rate, and a group's overlay."""

from functools import lru_cache

import numpy as np

from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.errors import EcgError
from ecgtools.review.session import Group, Session
from ecgtools.stream.census import RUNNING_INTERVALS
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record
from ecgtools.views.marks import leads_used
from ecgtools.views.ring_buffer import Lead, choose_leads

LONGEST_STRIP_S, MOST_COLUMNS = 1800, 20_000
SMOOTHED_FROM_S = 5  # a column of the rate that spans this much shows means over several intervals
OVERLAY_S = (-0.36, 0.48)
OVERLAY_POINTS, OVERLAY_LEADS = 106, 2
TYPICAL_TRACES, ODD_TRACES, EXAMPLES = 30, 5, 200


@lru_cache(maxsize=1)
def leads_of(held: HeldRecord) -> list[Lead]:
    """A lead of unknown units is scaled so that its beats are about 1 high."""
    leads = choose_leads(held.header, ["all"], 0) if held.has_signal else []
    some, reach = held.sample[:: max(len(held.sample) // 50, 1)].tolist(), round(0.1 * held.fs)
    for index, lead in enumerate(leads):
        if not lead.calibrated:
            heights = [np.ptp(held.values(at - reach, at + reach + 1, [lead.position])) for at in some]
            height = np.median([each for each in heights if each > 0] or [abs(lead.gain)])
            leads[index] = lead._replace(gain=float(np.copysign(height, lead.gain)))
    return leads


@lru_cache(maxsize=1)
def extents_of(held: HeldRecord) -> list[list[float]]:
    """For each lead, the lowest and highest values that most beats reach."""
    leads, reach = leads_of(held), round(OVERLAY_S[1] * held.fs)
    some = _spread(held.sample, 50).tolist() or [held.first + reach]
    beats = np.nan_to_num([_physical(held, leads, at - reach, at + reach + 1) for at in some])
    low, high = np.percentile(beats.min(axis=2), 10, axis=0), np.percentile(beats.max(axis=2), 90, axis=0)
    return np.array([low, high]).T.round(2).tolist()


def _physical(held: HeldRecord, leads: list[Lead], first: int, stop: int) -> np.ndarray:
    values = held.values(first, stop, [lead.position for lead in leads]).astype(float)
    filtered = any(step.get("highpass") for step in Record(held.header, iter(())).steps("filter"))
    for row, lead in zip(values, leads, strict=True):
        row -= lead.baseline if filtered or np.isnan(row).all() else np.nanmedian(row)
        row /= lead.gain
    return values


def strip(corrected: Corrected, start: float, end: float, columns: int) -> Message:
    """The beats, and each lead's samples; or where they outnumber the columns, the extremes of each."""
    held = corrected.held
    if not (0 < end - start <= LONGEST_STRIP_S and 0 < columns <= MOST_COLUMNS):
        raise EcgError("no such stretch of signal")
    first, stop = round(start * held.fs), round(end * held.fs) + 1
    beats = corrected.beats.take(np.arange(*corrected.beats.sample.searchsorted([first, stop])))
    step = max((stop - first) // columns, 1)
    step = step if step > 2 else 1
    first, stop = first // step * step, -(-stop // step) * step
    values = _physical(held, leads_of(held), first, stop)
    if step > 1 and len(values):
        parts = values.reshape(len(values), -1, step)
        low, high = np.fmin.reduce(parts, 2), np.fmax.reduce(parts, 2)
        rising = (parts[:, :, -1] >= parts[:, :, 0])[..., None]
        values = np.where(rising, np.stack([low, high], 2), np.stack([high, low], 2)).reshape(len(values), -1)
    columns_of_beats = (beats.sample / held.fs, beats.label, beats.deleted, beats.labelled)
    return {
        "start": first / held.fs,
        "step": (step / 2 if step > 1 else 1) / held.fs,
        "leads": values.round(3).tolist(),
        "p_waves": [wave[:2] for wave in held.reading.p_waves(start, end)] if held.reading else [],
        "beats": [
            {"t": t, "label": LABELS[code], "deleted": deleted, "reviewed": reviewed}
            for t, code, deleted, reviewed in zip(*(each.tolist() for each in columns_of_beats), strict=True)
        ],
    }


@lru_cache(maxsize=1)
def _series(corrected: Corrected) -> tuple[np.ndarray, ...]:
    """Of the beats that count: times, labels, intervals and the running rate's, in seconds or NaN."""
    found, fs = corrected.counted, corrected.held.fs
    rr, running = (np.where(each, each, np.nan) / fs for each in map(np.array, (found.steady, found.running)))
    return np.array(found.samples) / fs, np.array(found.labels, object), rr, running / RUNNING_INTERVALS


def rates(corrected: Corrected, start: float, end: float, columns: int) -> Message:
    """For each column the lowest, mean and highest rate, and the counts of V and S beats."""
    if not (start < end and 0 < columns <= MOST_COLUMNS):
        raise EcgError("no such stretch of signal")
    t, label, single, running = _series(corrected)
    part, width_s = slice(*t.searchsorted([start, end])), (end - start) / columns
    column = ((t[part] - start) / width_s).astype(int).clip(max=columns - 1)
    counts = {name: np.bincount(column[label[part] == name], minlength=columns) for name in "VS"}
    rr = (running if width_s >= SMOOTHED_FROM_S else single)[part]
    column, rr = column[np.isfinite(rr)], rr[np.isfinite(rr)]
    found = np.full((3, columns), np.nan)
    filled, firsts, sizes = np.unique(column, return_index=True, return_counts=True)
    if len(rr):
        mean = np.add.reduceat(rr, firsts) / sizes
        found[:, filled] = 60 / np.array(
            [np.maximum.reduceat(rr, firsts), mean, np.minimum.reduceat(rr, firsts)]
        )
    low, mean, high = found.round(1).tolist()
    counted = {name: each.tolist() for name, each in counts.items()}
    return {"start": start, "step": width_s, "low": low, "mean": mean, "high": high, "counts": counted}


def groups(session: Session) -> Message:
    listed, snapshot = session.groups(), session.latest()
    beats, clusters = snapshot.corrected.beats, session.clusters
    rows = [
        {
            "key": group.key,
            "label": group.label,
            "deleted": group.deleted,
            "count": len(group.members),
            "doubt": group.doubt,
            "reviewed": group.deleted or bool(beats.labelled[group.members].all()),
            # It changes with the members, so that the page knows which overlays to fetch again.
            "stamp": f"{len(group.members)}-{beats.sample[group.members].sum()}",
            **clusters.describe(beats.origin[group.members]),
        }
        for group in listed
    ]
    return {"groups": rows}


def overlay(session: Session, group: Group) -> Message:
    """Traces of beats from all through the recording and of the oddest, and the times to step through."""
    held, beats = session.held, session.latest().corrected.beats
    by_oddness = group.members[
        np.argsort(session.clusters.oddness(beats.origin[group.members]), kind="stable")
    ]
    drawn = np.union1d(_spread(group.members, TYPICAL_TRACES), by_oddness[-ODD_TRACES:])
    leads = [leads_of(held)[index] for index in leads_used(held.header)[:OVERLAY_LEADS] if held.has_signal]
    places = np.linspace(*OVERLAY_S, OVERLAY_POINTS) * held.fs
    offsets = np.arange(int(places[0]) - 1, int(places[-1]) + 2)
    traces = np.zeros((len(leads), len(drawn), OVERLAY_POINTS))
    for index, sample in enumerate(beats.sample[drawn].tolist()):
        for lead, row in enumerate(_physical(held, leads, sample + offsets[0], sample + offsets[-1] + 1)):
            traces[lead, index] = np.interp(places, offsets, row)
    examples = beats.sample[_spread(by_oddness, EXAMPLES)] / held.fs
    return {"traces": traces.round(3).tolist(), "examples": examples.tolist()}


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
