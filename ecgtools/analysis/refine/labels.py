"""Whether a record's beats are labelled again, and from the labeller's log odds to their labels."""

from typing import NamedTuple

import numpy as np

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.refine import labeller
from ecgtools.analysis.refine.atria import Mask, Times, bins_at
from ecgtools.analysis.refine.context import Opinion, context_of
from ecgtools.analysis.refine.inputs import NEIGHBOURS, Floats, Lead, around
from ecgtools.analysis.refine.labeller import NO_BEAT
from ecgtools.analysis.refine.outputs import Output
from ecgtools.errors import note
from ecgtools.models.model import Model
from ecgtools.stream.records import Record

N, S, V, F, Q = range(len(CLASSES))
#: The operating point, added to the log odds of each of the labeller's outputs.
LOGIT_BIAS = (0.0, 0.9, 1.4, 2.5, 0.0, 0.0)
#: How much the beat model's log odds count beside the labeller's; and those of one that has been fine-tuned,
#: if the labeller has not.
OPINION_WEIGHT, TUNED_OPINION_WEIGHT = 0.4, 1.0
#: Few of the labeller's patients are paced, so the rhythm network's doubt of that counts once more.
PACED_WEIGHT = 0.7
#: S yields to N as far as the atria may fibrillate, with the log odds of that raised by the first.
#: It yields the second in a rhythm that is steady within this share, which is mostly the sinus node's.
AF_ODDS, STEADY_ODDS, STEADY_SHARE = 2.0, 1.5, 0.08
#: V and F lose these log odds within so many beats at one rate, and in noise of so many QRS heights. Their
#: bias is meant for single beats that can be seen.
RUN_ODDS, RUN_REACH, NOISY = 1.5, 5, 0.06
LEAST_CHANCE = 0.02  # that the beat model is taken to give any label
#: A mark is removed if it is no beat with this chance, and the interval without it is at most so many of
#: those on either side. Within longer noise the marks stay, since they are what shows it to be noise.
FALSE_MARK, JOINED_INTERVALS = 0.8, 1.3

#: These stages leave a beat's label alone, as do these models.
_PASSING_STAGES = ("rr", "refine", "rhythm", "waves", "hrv", "segment", "encode", "review")
_WINDOW_MODELS = ("rhythm", "squeeze")


class Relabelling(NamedTuple):
    model: Model
    opinion_weight: float = OPINION_WEIGHT


def relabelling_of(record: Record, given: Model | None, relabel: bool | None) -> Relabelling | None:
    """By default only the labels of `beat` are replaced. Whoever runs another model wants to see its own."""
    steps = (step for step in reversed(record.header["history"]) if isinstance(step, dict))
    last = next(
        (s for s in steps if s.get("stage") not in _PASSING_STAGES and s.get("model") not in _WINDOW_MODELS),
        {},
    )
    is_ours = last.get("stage") == "classify" and (last.get("model") == DEFAULT_MODEL or "tuned" in last)
    if not (relabel if relabel is not None else is_ours or given):
        return None
    if given or "tuned" not in last:
        return Relabelling(given or labeller.shipped_labeller())
    note(f"{record.name}: the beat model is fine-tuned and the labeller is not; see --labeller of ecg-refine")
    return Relabelling(labeller.shipped_labeller(), TUNED_OPINION_WEIGHT)


def label_chances(
    how: Relabelling, leads: list[Lead], times: Times, opinion: Opinion, outputs: Floats
) -> Floats:
    """A row for each mark, with a column for each of `labeller.OUTPUTS`."""
    if not len(times):
        return np.zeros((0, len(labeller.OUTPUTS)), np.float32)
    odds = labeller.log_odds(how.model, context_of(leads, times, opinion, outputs)) + np.array(
        LOGIT_BIAS, np.float32
    )
    # The beat model hardly knows fusion, and says Q of what is no beat.
    said = opinion.chances()
    said = np.column_stack([said[:, :F], said[:, [N, V, F]].max(1), said[:, Q], said[:, Q]])
    odds += how.opinion_weight * np.log(said + LEAST_CHANCE)
    heard = outputs[bins_at(times, len(outputs))]
    odds[:, Q] += PACED_WEIGHT * np.minimum(heard[:, Output.PACED], 0)
    af_odds = around(heard[:, Output.FIBRILLATION], "reflect").mean(1)
    is_steady, in_run = _steadiness(times)
    odds[in_run | (10 ** heard[:, Output.NOISE] > NOISY), V:Q] -= RUN_ODDS
    conducted = np.logaddexp(odds[:, N], odds[:, S])
    odds[:, S] -= np.logaddexp(0, af_odds + AF_ODDS) + STEADY_ODDS * is_steady
    odds[:, [N, S]] += (conducted - np.logaddexp(odds[:, N], odds[:, S]))[:, None]
    shares = np.exp(odds - odds.max(1, keepdims=True))
    return np.asarray(shares / shares.sum(1, keepdims=True))


def _steadiness(times: Times) -> tuple[Mask, Mask]:
    """The beats near which no interval is much longer than their own; and those in a run at one rate."""
    intervals = np.diff(times, prepend=2 * times[0] - times[min(1, len(times) - 1)])
    near = around(intervals, "reflect") / (intervals[:, None] + 1e-9) - 1
    same = np.abs(near) < STEADY_SHARE
    before, after = same[:, NEIGHBOURS - RUN_REACH : NEIGHBOURS], same[:, NEIGHBOURS + 1 :][:, :RUN_REACH]
    return near.max(1) < STEADY_SHARE, before.all(1) | after.all(1)


def class_chances(chances: Floats, fibrillating: Mask) -> Floats:
    """For each of CLASSES. A mark that is no beat is Q, and in AF no beat is premature."""
    shares = chances[:, :NO_BEAT].copy()
    shares[:, Q] += chances[:, NO_BEAT]
    return without_s(shares, fibrillating)


def without_s(shares: Floats, where: Mask) -> Floats:
    """There, the chance of S goes to N."""
    shares[where, N] += shares[where, S]
    shares[where, S] = 0
    return shares


def false_marks(chances: Floats, times: Times) -> Mask:
    """The marks that noise has put between two beats of an unbroken rhythm."""
    doubted, found = chances[:, NO_BEAT] > FALSE_MARK, np.zeros(len(times), bool)
    kept = np.flatnonzero(~doubted)
    intervals, unbroken = np.diff(times[kept]), np.diff(kept) == 1
    for at in np.flatnonzero(~unbroken):
        near = slice(max(at - 4, 0), at + 5)
        if (
            unbroken[near].sum() >= 4
            and intervals[at] < JOINED_INTERVALS * intervals[near][unbroken[near]].max()
        ):
            found[kept[at] + 1 : kept[at + 1]] = True
    return found
