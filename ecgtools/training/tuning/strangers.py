"""Stand-ins for the patients that a model must not forget, since its training data is not at hand.

Some are generated. The others are the user's own recordings, changed until they are someone else's. On all of
them, the tuned model is held to what the starting one says.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgtools.training.beat import recording_edits
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.beat.rhythm_edits import Floats, N, S, V
from ecgtools.training.episodes.artifacts import log_uniform, wandering
from ecgtools.training.labeller import edits

FS_HZ, LEADS = 200, 2
BEAT_S = np.arange(-0.35, 0.7, 1 / FS_HZ)
SHORTEST_RR_S = 0.33


def generated_patient(count: int, rng: Generator) -> LabelledLeads:
    """Sinus rhythm with early beats of both kinds. Each wave is a few bumps, with a height in each lead."""
    width, pr, qt = log_uniform(0.8, 1.7, rng), rng.uniform(0.13, 0.24), rng.uniform(0.22, 0.32)
    own, sinus_p = _complex(width, qt, rng), _bumps(2, -pr, 0.022, 0.07, rng)
    atrial = own + rng.uniform(-0.5, 0.7) * sinus_p + _bumps(2, rng.normal(-pr, 0.02), 0.02, 0.05, rng)
    foci = [_complex(rng.uniform(1.5, 2.8), 1.1 * qt, rng) * rng.lognormal(0.1, 0.3) for _ in range(2)]
    cycle, coupling, shares = (
        log_uniform(0.55, 1.2, rng),
        rng.uniform(0.5, 0.85, 2),
        rng.uniform(0, 0.4, 2) ** 2,
    )
    cycles = cycle * np.exp(log_uniform(0.01, 0.08, rng) * wandering(count, rng.uniform(2, 8), rng))
    labels = rng.choice([N, S, V], count, p=[1 - shares.sum(), *shares])
    intervals = cycles.copy()
    for at in np.flatnonzero(labels[:-1] != N):
        intervals[at] = max(cycle * coupling[labels[at] - S] * rng.normal(1, 0.04), SHORTEST_RR_S)
        intervals[at + 1] = (
            2 * cycles[at] - intervals[at] if labels[at] == V else cycles[at] * rng.uniform(1, 1.25)
        )
    labels[-1] = N
    beats = np.rint((0.4 + np.cumsum(intervals)) * FS_HZ).astype(np.int64)
    leads = rng.normal(0, log_uniform(0.002, 0.02, rng), (LEADS, beats[-1] + FS_HZ))
    for at, label in zip(beats + round(BEAT_S[0] * FS_HZ), labels, strict=True):
        wave = own + sinus_p if label == N else atrial if label == S else foci[rng.random() < 0.2]
        leads[:, at : at + len(BEAT_S)] += wave * rng.lognormal(0, 0.03)
    return LabelledLeads("", 1000 * leads, FS_HZ, beats, labels)


def _bumps(count: int, middle: float, width: float, height: float, rng: Generator) -> Floats:
    middles = middle + width * 1.6 * (np.arange(count) - (count - 1) / 2 + rng.normal(0, 0.2, count))
    bumps = np.exp(
        -0.5 * np.square((BEAT_S - middles[:, None]) / (width * rng.uniform(0.7, 1.3, (count, 1))))
    )
    return np.asarray(height * rng.standard_normal((LEADS, count)) @ bumps)


def _complex(width: float, qt: float, rng: Generator) -> Floats:
    """The wider the QRS, the more the T wave opposes it."""
    qrs = _bumps(3, 0, 0.009 * width, 1, rng) + _bumps(1, 0, 0.011 * width, 1.5, rng)
    qrs /= np.ptp(qrs, axis=1, keepdims=True)
    opposed = (
        -qrs.sum(1, keepdims=True) / FS_HZ * 4 * (width - 1) * np.exp(-0.5 * np.square((BEAT_S - qt) / 0.06))
    )
    return np.asarray(qrs + opposed + _bumps(2, qt, 0.04, 0.13, rng))


def disguised(recording: LabelledLeads, beats: int, rng: Generator) -> LabelledLeads:
    """An excerpt from other leads, with every wave reshaped. Its noise and its timing stay real."""
    part = edits.other_leads(recording_edits.excerpt(recording, beats, rng), LEADS, rng)
    leads = part.leads - np.median(part.leads, axis=1, keepdims=True)
    for lead in leads:
        echoes = zip(rng.uniform(-0.05, 0.05, 3) * part.fs, rng.normal(0, 0.6, 3), strict=True)
        lead[:] = 0.6 * lead + sum(share * np.roll(lead, round(delay)) for delay, share in echoes)
    part, widening = replace(part, name="", leads=leads), log_uniform(0.75, 1.4, rng)
    return edits.in_every_lead(part, lambda one, _: recording_edits.other_conduction(one, widening), rng)
