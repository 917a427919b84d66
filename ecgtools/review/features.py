"""Describe each beat by a few numbers, so that beats which a person would label alike lie close together.

A wave is described by how it differs from that of the normal beats around it. So posture, and the drift of a
day, part no groups. Large differences are compressed, or artifacts would get all the groups to themselves.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.leads import MOST_AT_ONCE
from ecgtools.views.marks import leads_used

#: Each wave's seconds from the R peak, and the cosines that describe it. P goes without its level and slope,
#: which are those of the T wave before.
WAVES = {
    "P": (-0.25, -0.055, range(2, 9)),
    "QRS": (-0.095, 0.125, range(1, 17)),
    "T": (0.11, 0.39, range(1, 8)),
}

#: Chosen on svdb with bench/groups.py, whose scores change little around these values.
WEIGHTS = {
    **{"QRS": 2.0, "QRS outline": 1.0, "QRS distance": 0.5, "P": 0.7, "T": 0.7},
    **{"interval": 1.7, "next interval": 0.5, "step": 0.3, "rate": 2.0, "doubt": 0.8},
    **{"early": 4.0, "odd": 2.0},
}
COMPONENTS = {"QRS": 8, "QRS outline": 6, "P": 4, "T": 4}

#: The differences from which compression sets in: in heights of the usual QRS, in the usual scatter of a P or
#: T wave, and as a share of the usual interval.
QRS_KNEE, WAVE_KNEE, INTERVAL_KNEE = 0.3, 2.0, 0.15
#: Labels change where a beat is some 17 % early, and where its QRS differs by 4.5 times the usual scatter.
#: A soft step at each, with this middle and steepness in compressed units, has the groups part there.
EARLY_STEP, ODD_STEP = (1.05, 4.0), (1.7, 3.0)
LEAST_DOUBT = 0.02
USUAL_WAVES, USUAL_INTERVALS, FEWEST_USUAL = 31, 15, 20
INTERVAL_RANGE_S = (0.2, 3.0)
_CHUNK_SAMPLES = 1 << 18
_TINY = 1e-6


def intervals(held: HeldRecord) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's interval in seconds, which is NaN if it has none, and the usual one around it."""
    rr = np.where(held.timed, np.diff(held.sample, prepend=held.sample[:1]) / held.fs, np.nan)
    rr[:1] = np.nan
    normal, known = held.label == 0, np.isfinite(rr)
    if not known.any():
        return rr, np.ones(len(rr))
    usual = _at_least(known & normal & np.roll(normal, 1), known)
    padded = np.pad(rr[usual].astype(np.float32), USUAL_INTERVALS // 2, "edge")
    return rr, np.median(sliding_window_view(padded, USUAL_INTERVALS), 1)[_nearest(usual, len(rr))]


def features(held: HeldRecord, rr: np.ndarray, usual_rr: np.ndarray) -> np.ndarray:
    """A row for each of the record's beats, of which it has some."""
    doubt = 1 + LEAST_DOUBT - held.p.clip(0, 1)
    own, usual = (
        np.log(each.clip(*INTERVAL_RANGE_S)) for each in (np.where(np.isnan(rr), usual_rr, rr), usual_rr)
    )
    changes = {
        "interval": own - usual,
        "next interval": np.roll(own, -1) - usual,
        "step": own - np.roll(own, 1),
    }
    parts = {name: np.arcsinh(change / INTERVAL_KNEE) for name, change in changes.items()}
    parts |= {"rate": own - np.median(own), "doubt": np.log(doubt)}
    parts["early"] = _soft_step(-parts["interval"], *EARLY_STEP)
    if held.has_signal:
        parts |= _shapes(held, doubt.astype(np.float32))
        parts["odd"] = _soft_step(parts["QRS distance"], *ODD_STEP)
    return np.column_stack([(WEIGHTS[name] * part).astype(np.float32) for name, part in parts.items()])


def _shapes(held: HeldRecord, doubt: np.ndarray) -> dict[str, np.ndarray]:
    """A day's coefficients are tens of MB, so they are worked on in place, and let go one wave at a time."""
    usual = _at_least(held.label == 0, held.label == np.bincount(held.label).argmax())
    parts, all_waves = {}, _waves(held)
    for name in WAVES:
        waves = all_waves.pop(name)
        rows = waves.reshape(len(waves), -1)
        if name == "QRS":
            size = _usual_size(waves, usual)
            waves /= np.sqrt(size * size.max() * len(size))  # a small lead counts for less, but for something
            parts["QRS outline"] = _principal(rows / _lengths(rows), "QRS outline", doubt)
        _subtract_usual(rows, usual)
        if name != "QRS":
            waves /= _usual_size(waves, usual) * waves.shape[1] ** 0.5
        lengths = _lengths(rows)
        if name == "QRS":
            parts["QRS distance"] = np.log1p(lengths / np.median(lengths[usual]))
        rows *= np.log1p(lengths / (QRS_KNEE if name == "QRS" else WAVE_KNEE)) / lengths
        parts[name] = _principal(rows, name, doubt)
    return parts


def _waves(held: HeldRecord) -> dict[str, np.ndarray]:
    """Each wave's cosine coefficients, by beat and lead. They mean the same at any sampling rate."""
    before, after = round(-WAVES["P"][0] * held.fs), round(WAVES["T"][1] * held.fs)
    times, rows = np.arange(-before, after + 1) / held.fs, []
    for start, end, orders in WAVES.values():
        inside = (times >= start) & (times < end)
        phase = (np.cumsum(inside) - 0.5) / max(inside.sum(), 1)
        rows += [np.cos(np.pi * order * phase) * inside * (order < inside.sum()) for order in orders]
    basis, leads = np.array(rows, np.float32).T, leads_used(held.header)[:MOST_AT_ONCE]
    place = held.sample + np.nan_to_num(held.r_offset * held.fs).clip(-1, 1)
    whole, fraction = np.floor(place).astype(int), (place % 1).astype(np.float32)[:, None]
    found = {
        name: np.empty((len(whole), len(leads), len(wave[2])), np.float32) for name, wave in WAVES.items()
    }
    ends = np.cumsum([len(orders) for _, _, orders in WAVES.values()])
    edges = np.flatnonzero(np.diff(held.sample // _CHUNK_SAMPLES, prepend=-1, append=-1))
    for part in map(slice, edges[:-1], edges[1:]):
        at = whole[part] - whole[part].min()
        signal = held.values(whole[part].min() - before, whole[part].max() + after + 2, leads)
        signal[np.isnan(signal)] = 0
        for lead, windows in enumerate(sliding_window_view(signal, len(times), 1)):
            own = windows[at] @ basis
            if fraction[part].any():
                own += fraction[part] * (windows[at + 1] @ basis - own)
            for waves, columns in zip(found.values(), np.split(own, ends[:-1], 1), strict=True):
                waves[part, lead] = columns
    return found


def _soft_step(values: np.ndarray, middle: float, steepness: float) -> np.ndarray:
    return np.tanh((values - middle) * steepness / 2) / 2


def _at_least(wanted: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.flatnonzero(wanted if wanted.sum() >= FEWEST_USUAL else otherwise)


def _nearest(chosen: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` beats, the place in `chosen` of the next one there."""
    return chosen.searchsorted(np.arange(count)).clip(max=len(chosen) - 1)


def _subtract_usual(rows: np.ndarray, usual: np.ndarray) -> None:
    """Take from each row the running mean of the usual rows."""
    around, nearest = np.pad(usual, USUAL_WAVES // 2, "edge"), _nearest(usual, len(rows))
    for column in rows.T:
        sums = np.concatenate([[0], column[around].cumsum(dtype=float)])
        column -= (sums[nearest + USUAL_WAVES] - sums[nearest]) / USUAL_WAVES


def _usual_size(waves: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """A column with the median length of the usual waves in each lead."""
    return np.median(_lengths(waves)[usual], 0)


def _lengths(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))[..., None] + _TINY


def _principal(rows: np.ndarray, name: str, weights: np.ndarray) -> np.ndarray:
    """The components along which the doubtful beats differ most."""
    rows -= weights @ rows / weights.sum()
    return rows @ np.linalg.eigh((rows.T * weights) @ rows)[1][:, -COMPONENTS[name] :]
