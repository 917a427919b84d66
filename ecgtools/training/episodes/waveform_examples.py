"""Windows for the core's waveform network, which tells an organised rhythm from VT, VF, noise and a pulse."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.rhythm.activity import ACTIVITIES as CLASSES
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import FOLDS
from ecgtools.training.waveform.excerpts import SHARES, Excerpts
from ecgtools.training.waveform.strips import ANY_ECG, RATE_HZ, Strip

TARGETS = tuple(
    "|".join(name for bit, name in enumerate(CLASSES) if mask >> bit & 1) for mask in range(1 << len(CLASSES))
)

# As in firmware/core/rhythm/lead.h.
WINDOW, SCALE = 512, 3.0
CENTRE = WINDOW - 3 * RATE_HZ // 2  # of the second that the network is asked about

EXCERPT_S, WINDOWS_EACH = (9, 16), 4
#: A tick in an excerpt's focus is so many times as likely to be asked about.
FOCUS_WEIGHT = 8
#: The other three networks go by this one's word for noise, so it sees more noise than the activity network
#: does, and gives up on the beats sooner. Only what lies around it tells handling from VF.
WINDOW_SHARES = SHARES | {"noise": 0.12, "handheld noise": 0.035, "handling": 0}
BURYING_LEVEL = 0.24


def training_set(strips: list[Strip], count: int, seed: int) -> Dataset:
    excerpts = Excerpts(strips, WINDOW_SHARES, BURYING_LEVEL)
    rng, rows, targets, names = np.random.default_rng(seed), [], [], []
    for fold in range(FOLDS):
        for excerpt in excerpts.draw(fold, count // WINDOWS_EACH, EXCERPT_S, rng):
            chances = (1 + FOCUS_WEIGHT * excerpt.focus) * (excerpt.truth != ANY_ECG) + 1e-9
            chances[:CENTRE] /= 8  # as at the ends of a recording, which are rarer than those of an excerpt
            chances[CENTRE - WINDOW :] /= 8
            ticks = rng.choice(len(chances), WINDOWS_EACH, p=chances / chances.sum())
            padded = np.pad(np.nan_to_num(excerpt.signal), (CENTRE, WINDOW - CENTRE)).astype(np.float32)
            rows.append(normalized(padded[ticks[:, None] + np.arange(WINDOW)]))
            targets.append(excerpt.truth[ticks].astype(np.int64))
            names += [excerpt.name] * WINDOWS_EACH
    return Dataset(np.concatenate(rows), np.concatenate(targets), np.array(names), TARGETS)


def normalized(windows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row within ±1, as ecg_lead_window gives it."""
    sizes = np.abs(windows)
    return np.asarray(windows / (sizes + SCALE * sizes.mean(1, keepdims=True) + 1e-12), np.float32)
