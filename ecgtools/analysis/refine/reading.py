"""The second reading of one section: its P waves, and what each of its beats is."""

from typing import NamedTuple

import numpy as np

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine import atria
from ecgtools.analysis.refine.atria import Mask, PWaves, Times, bins_at
from ecgtools.analysis.refine.beats import ATRIAL, RUN_BEATS, SINUS, SURE, Beats, Words
from ecgtools.analysis.refine.inputs import RATE_HZ, Floats, Lead, cut
from ecgtools.analysis.refine.labeller import NO_BEAT
from ecgtools.analysis.refine.labels import Relabelling, class_chances, false_marks, label_chances, without_s
from ecgtools.analysis.refine.lost_beats import lost_beats
from ecgtools.analysis.refine.network import joined_outputs
from ecgtools.analysis.refine.outputs import Output
from ecgtools.analysis.refine.sections import Section
from ecgtools.analysis.refine.sinus import among_dropped_beats, in_sinus_arrhythmia

#: P waves of this chance have been seen, and would be again where they are so many times the noise.
SEEN_P, PLAIN_CLARITY = 0.7, 3.5
#: A mark so near a P wave is that P wave, if the log odds of a QRS there are under this.
ON_P_S, FALSE_MARK_ODDS = 0.07, -1.0
#: With these log odds of a QRS that has no mark, so many bins from a P wave, that wave shows no block.
LOST_BEAT_ODDS, LOST_BEAT_BINS = -2.5, (-9, 12)
#: An interval this long is vouched for, with less noise than this and blocked P waves after its T wave.
LONG_RR_S, READABLE_NOISE, T_WAVE_S = 1.0, 0.06, 0.3
#: A recovered beat is given up if it is no beat with this chance.
DOUBTED = 0.25


class Reading(NamedTuple):
    """Times are in seconds from the section's start. An empty word, or NaN, stands for unknown."""

    p_waves: PWaves
    conducted: Mask
    pr: Times
    #: The rest have an item for each mark that was given, and for each beat that has been recovered.
    t: Times
    recovered: Mask
    rr: Times
    is_beat: Mask
    label: Words
    #: Of each of CLASSES. NaN without the labeller.
    chances: Floats
    trusted: Mask
    trusted_rr: Mask
    atria: Words
    origin: Words
    conduction: Words
    qt: Floats


def read_section(raw: Floats, section: Section, how: Relabelling | None) -> Reading:
    """`raw` is what the rhythm network made of its leads. Without `how`, the labeller is left out."""
    leads, times, opinion, v1 = section[:4]
    outputs = joined_outputs(raw, leads)
    waves = atria.find_p_waves(outputs)
    recovered = np.zeros(len(times), bool)
    if how and len(lost := lost_beats(leads, times, outputs)):
        places = times.searchsorted(lost)
        times, recovered = np.insert(times, places, lost), np.insert(recovered, places, True)
        opinion = opinion.with_unknown(places)
        leads = [Lead(lead.ticks, times * RATE_HZ) for lead in leads]
    fibrillating, fluttering = atria.in_af(outputs, times)
    is_beat, shares = _real_beats(outputs, times, waves), opinion.chances() * np.float32(np.nan)
    labels = np.array(CLASSES)[opinion.label]
    if how:
        real = np.flatnonzero(is_beat)
        chances = label_chances(how, leads, times[real], opinion.take(real), outputs)
        shares[real] = class_chances(chances, fibrillating[real])
        labels[real] = np.array(CLASSES)[shares[real].argmax(1)]
        is_beat[real] = ~false_marks(chances, times[real]) & ~(
            recovered[real] & (chances[:, NO_BEAT] > DOUBTED)
        )
    rr = np.full(len(times), np.inf)
    rr[is_beat] = np.diff(times[is_beat], prepend=-np.inf)
    beats = Beats(outputs, leads, times, rr)

    waves = waves.take(~np.append(fibrillating, fibrillating[-1:].any())[times.searchsorted(waves.t)])
    from_above = beats.chances[:, [SINUS, ATRIAL]].sum(1) > 0.5
    gave = np.append(np.flatnonzero(is_beat), -1)[
        atria.conducted_to(waves, times[is_beat], from_above[is_beat])
    ]
    has_p = np.isin(np.arange(len(times)), gave)
    ectopic, sinus = atria.sort_foci(leads, waves, gave >= 0)
    sinus &= np.append(beats.on_time(), False)[gave]
    strength = np.abs(waves.ectopic_odds) + 1
    waves = waves._replace(
        ectopic_odds=np.select([ectopic, sinus], [strength, -strength], waves.ectopic_odds)
    )
    beats.reassign(gave[ectopic], SINUS, ATRIAL)
    beats.reassign(gave[sinus], ATRIAL, SINUS)
    likeness = beats.likeness(has_p)
    origin = beats.origins(has_p, _would_show(waves, beats.noise), fibrillating, likeness)
    label, trusted = beats.relabelled(labels, origin, fibrillating, likeness, shares)
    supraventricular = np.isin(label, ["N", "S"]) & ~np.isin(origin, ["ventricular", "paced"])

    conducted = gave >= 0
    lost_beat = ~conducted & _near_lost_beat(outputs, times[is_beat], waves)
    blocked = waves.t[~conducted & ~lost_beat & (waves.chance > SURE) & (waves.ectopic_odds < 0)]
    if how:
        is_sinus = among_dropped_beats(waves, gave, times) & (origin == "sinus")
        is_sinus |= (swings := in_sinus_arrhythmia(leads, times, rr, label, has_p))
        label[is_sinus & (label == "S")], origin[swings] = "N", "sinus"
        shares = without_s(shares, is_sinus)
    return Reading(
        waves._replace(chance=np.where(lost_beat & (waves.blocked_odds > 0), waves.chance / 4, waves.chance)),
        conducted | (lost_beat & (waves.blocked_odds <= 0)),
        atria.pr_intervals(waves, gave, times, beats.outputs[:, Output.PR]),
        times,
        recovered,
        rr,
        is_beat,
        label,
        shares,
        trusted,
        _readable_blocks(outputs, times, rr, blocked),
        np.select([fluttering, fibrillating, origin != ""], ["flutter", "fibrillation", "organised"], ""),
        origin,
        np.where(supraventricular, beats.conduction(v1), ""),
        np.where(supraventricular, beats.measure(Output.QT), np.nan),
    )


def _would_show(waves: PWaves, noise: Floats) -> Mask:
    """The beats at which P waves like the patient's others would stand out from the noise."""
    heights = waves.height[waves.chance > SEEN_P]
    return (np.median(heights) if len(heights) >= RUN_BEATS else 0) > PLAIN_CLARITY * noise


def _real_beats(outputs: Floats, times: Times, waves: PWaves) -> Mask:
    """In a slow rhythm, the detector may take a P wave for a beat."""
    padded = np.concatenate([[-np.inf], waves.t, [np.inf]])
    after = padded.searchsorted(times)
    on_p = np.minimum(padded[after] - times, times - padded[after - 1]) < ON_P_S
    odds = cut(outputs[:, Output.QRS], bins_at(times, len(outputs)), -1, 2).max(1, initial=-np.inf)
    return np.asarray(~on_p | (odds >= FALSE_MARK_ODDS))


def _near_lost_beat(outputs: Floats, times: Times, waves: PWaves) -> Mask:
    """The detector may have missed a beat, or the recording may end before it."""
    marked = np.zeros(len(outputs))
    marked[bins_at(times, len(outputs))] = 1
    unmarked = np.convolve(marked, np.ones(7))[3:-3] == 0
    lost = np.append((outputs[:, Output.QRS] > LOST_BEAT_ODDS) & unmarked, True)
    return np.asarray(cut(lost, bins_at(waves.t, len(outputs)), *LOST_BEAT_BINS).any(1))


def _readable_blocks(outputs: Floats, times: Times, rr: Times, blocked: Times) -> Mask:
    """The long intervals that hold blocked P waves and little else. The core would take those for noise."""
    readable = np.zeros(len(times), bool)
    for at in np.flatnonzero(np.isfinite(rr) & (rr > LONG_RR_S)) if len(blocked) else ():
        ends = np.array([times[at] - rr[at], times[at]])
        first, last = bins_at(ends, len(outputs))
        has_p = np.ptp(blocked.searchsorted(ends + np.array([T_WAVE_S, 0]))) >= max(rr[at] // 2, 1)
        is_quiet = 10 ** outputs[first : last + 1, Output.NOISE].max() < READABLE_NOISE
        readable[at] = has_p and is_quiet and outputs[[first, last], Output.QRS].min() > 0
    return readable
