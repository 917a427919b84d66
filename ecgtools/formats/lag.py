"""Find what was lost from a series whose stamps are coarse or unsteady, as in XDF and in lists of intervals.

The lag is how far each stamp is behind the time that the items before it add up to. A stamp may be late, but
its least lag stays level while nothing is lost. So a loss is a lasting rise in the least lag.
"""

from __future__ import annotations

import numpy as np

from ecgtools.formats.shape import Floats

_JITTER_MARGIN, _WANDER_MARGIN = 1.5, 8.0
_MIN_WINDOWS = 4
#: Among unsteady stamps, the last one or two may just be late.
_MIN_STAMPS_AFTER = 3


def find_losses(lag: Floats, window: int, least_s: float) -> list[tuple[int, float]]:
    """The index after each loss of over `least_s`, and its seconds. A late stamp catches up in `window`."""
    whole = len(lag) // window * window
    blocks = lag[:whole].reshape(-1, window) if whole else lag[None]
    later_least = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1]
    # At the ends there are too few stamps to show the least lag, and any one may be off by the jitter.
    at_ends_s = threshold_s = max(least_s, _JITTER_MARGIN * float(np.quantile(blocks - later_least, 0.99)))
    if len(blocks) >= _MIN_WINDOWS:
        wander_s = float(np.median(np.abs(np.diff(blocks.min(axis=1)))))
        threshold_s = min(at_ends_s, max(least_s, _WANDER_MARGIN * wander_s))
    steps, since = np.diff(lag, prepend=lag[0]), 0
    losses = []
    for at in np.flatnonzero(steps > threshold_s).tolist():
        if at <= since or (at_ends_s > least_s and at > len(lag) - _MIN_STAMPS_AFTER):
            continue
        rise_s = lag[at : at + window].min() - lag[max(since, at - window) : at].min()
        if rise_s > (threshold_s if window <= at <= len(lag) - window else at_ends_s):
            if at_ends_s > least_s:  # jitter just before a loss would pass for it
                at += int(steps[at : at + window].argmax())
                rise_s = lag[at : at + window].min() - lag[max(since, at - window) : at].min()
            losses += [(at, float(rise_s))] if rise_s > threshold_s else []
            since = at
    return losses
