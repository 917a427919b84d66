"""Change all the leads of a strip alike. The edits of one lead are those of the `beat` recipe."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from ecgtools.training.beat import rhythm_edits
from ecgtools.training.beat.recording_edits import LabelledLeads, qrs_size
from ecgtools.training.beat.rhythm_edits import F, Floats, N, Q, S, V
from ecgtools.training.refine.donors import Wave
from ecgtools.training.refine.real import FS_HZ

#: From the R peak: the part of a beat that another's takes the place of, and the fades at its ends.
COMPLEX_S, FADES_S = (-0.09, 0.42), (0.03, 0.1)
FUSED_SHARE = (0.25, 0.85)  # the part that the ventricular focus has in a fusion beat


def in_every_lead(
    recording: LabelledLeads,
    edit: Callable[[rhythm_edits.Strip, Generator], rhythm_edits.Strip],
    rng: Generator,
) -> LabelledLeads:
    """Each lead is given the same random numbers."""
    seed = rng.integers(2**62)
    strips = [edit(recording.strip(lead), np.random.default_rng(seed)) for lead in recording.leads]
    first, leads = strips[0], np.array([strip.signal for strip in strips])
    return replace(recording, leads=leads, fs=first.fs, beats=first.beats, labels=first.labels)


def other_leads(recording: LabelledLeads, count: int, rng: Generator) -> LabelledLeads:
    """Some of the recorded leads, or blends, which are the views from other pairs of electrodes."""
    leads, count = recording.leads.astype(float), min(count, len(recording.leads))
    if rng.random() < 0.4:
        axes = np.linalg.qr(rng.standard_normal((len(leads), count)))[0].T
        return replace(recording, leads=axes @ (leads / (np.diff(leads).std(1, keepdims=True) + 1e-9)))
    in_order = len(leads) == 2 and rng.random() < 0.5
    return replace(recording, leads=leads[:count] if in_order else rng.permutation(leads)[:count])


def with_breathing(recording: LabelledLeads, rng: Generator) -> LabelledLeads:
    """Breathing turns the heart, so the beats' size and shape swing, and differently in each lead."""
    leads, count = recording.leads.astype(float), recording.leads.shape[1]
    leads -= np.median(leads, axis=1, keepdims=True)
    swing = np.sin(2 * np.pi * np.arange(count) / recording.fs / rng.uniform(1.2, 5))
    sizes = np.diff(leads).std(1, keepdims=True) + 1e-9
    turned = np.roll(leads / sizes, (1, round(0.012 * recording.fs)), (0, 1)) * sizes
    own, other = rng.normal(0, 0.14, (2, len(leads), 1))
    return replace(recording, leads=leads + swing * (own * leads + other * turned))


def with_fusion(recording: LabelledLeads, wide: Sequence[Wave], rng: Generator) -> LabelledLeads:
    """Some normal beats are met by a ventricular one, and the same focus gives some early beats whole."""
    editor = _Editor(recording, wide, rng)
    for place in editor.normal_places(rng.choice([0.05, 0.12, 0.3])):
        if rng.random() < 0.35:
            editor.put(place, V, 1, -editor.interval_s(place) * rng.uniform(0.15, 0.35))
        else:
            share = rng.uniform(*FUSED_SHARE)
            editor.put(place, F, share, -0.04 * share * rng.random(), stays=True)
    return editor.result()


def with_ventricular_beats(recording: LabelledLeads, wide: Sequence[Wave], rng: Generator) -> LabelledLeads:
    """Early beats with no P wave before them, and a full pause after. Some look much like the usual ones."""
    editor = _Editor(recording, wide, rng)
    share, advance = rng.choice([1, rng.uniform(0.3, 0.7)]), rng.uniform(0.13, 0.42)
    for place in editor.normal_places(rng.choice([0.04, 0.1, 0.3])):
        editor.put(place, V, share, -editor.interval_s(place) * advance * rng.normal(1, 0.06))
    return editor.result()


def with_aberrancy(recording: LabelledLeads, wide: Sequence[Wave], rng: Generator) -> LabelledLeads:
    """The earliest S beats take on a wide QRS, and keep their P wave and their pause."""
    editor, places = _Editor(recording, wide, rng), np.flatnonzero(recording.labels[1:-1] == S) + 1
    earliest = places[np.argsort(np.diff(recording.beats)[places - 1])]
    for place in earliest[: round(len(places) * rng.uniform(0.2, 0.8))]:
        editor.put(place, S, rng.uniform(0.3, 1), rng.uniform(0.01, 0.03), stays=True)
    return editor.result()


class _Editor:
    """Lays one wide complex over chosen beats: a V beat of the patient's own, or else one of `wide`."""

    def __init__(self, recording: LabelledLeads, wide: Sequence[Wave], rng: Generator) -> None:
        self._old, self._rng, fs = recording, rng, recording.fs
        self._new = replace(
            recording,
            leads=recording.leads.astype(float),
            beats=recording.beats.copy(),
            labels=recording.labels.copy(),
        )
        self._offsets = offsets = np.arange(*(round(edge * fs) for edge in COMPLEX_S))
        ramps = (offsets - offsets[0]) / (FADES_S[0] * fs), (offsets[-1] - offsets) / (FADES_S[1] * fs)
        self._fade, self._is_changed = np.minimum(*ramps).clip(0, 1), False
        intervals = np.diff(recording.beats) / fs
        own = np.flatnonzero((recording.labels[1:-1] == V) & (intervals[:-1] > 0.45) & (intervals[1:] > 0.6))
        self._wide = None
        if len(own) and (not wide or rng.random() < 0.4):
            self._wide = self._complex(rng.choice(own) + 1)
        elif wide:
            wave = wide[int(rng.integers(len(wide)))]
            views = rng.standard_normal((len(recording.leads), len(wave.leads))) @ wave.leads
            times = wave.start + np.arange(views.shape[1]) / FS_HZ
            rows = np.array([np.interp(offsets / fs, times, view / np.ptp(view), 0, 0) for view in views])
            sizes = [qrs_size(recording.strip(lead)) * rng.lognormal(0.1, 0.35) for lead in recording.leads]
            self._wide = rows * np.array(sizes)[:, None] * self._fade

    def normal_places(self, share: float) -> rhythm_edits.Integers:
        """Of normal or paced beats between two others, and never two in a row."""
        normal = np.isin(self._old.labels, [N, Q])
        chosen = normal[:-2] & normal[1:-1] & normal[2:] & (self._rng.random(len(normal) - 2) < share)
        return np.flatnonzero(chosen & ~np.append(False, chosen[:-1])) + 1

    def interval_s(self, place: int) -> float:
        return float(self._old.beats[place] - self._old.beats[place - 1]) / self._old.fs

    def put(self, place: int, label: int, share: float, delay_s: float, stays: bool = False) -> None:
        """The wide complex has this share in the beat, whose own part comes with it unless it `stays`."""
        if self._wide is None or self.interval_s(place) + delay_s < rhythm_edits.SHORTEST_INTERVAL_S:
            return
        label = Q if label == F and self._old.labels[place] == Q else label  # as EC57 has it
        at, own, delay = self._old.beats[place], self._complex(place), round(delay_s * self._old.fs)
        moved = at if stays else at + delay
        for where, wave in ((at, -own), (moved, (1 - share) * own), (at + delay, share * self._wide)):
            self._new.leads[:, (where + self._offsets).clip(0, self._new.leads.shape[1] - 1)] += wave
        self._new.beats[place], self._new.labels[place], self._is_changed = moved, label, True

    def result(self) -> LabelledLeads:
        return self._new if self._is_changed else self._old

    def _complex(self, place: int) -> Floats:
        """It fades before the next beat's P wave, and leaves the noise on its T wave behind."""
        old = self._old
        room = old.beats[place + 1] - old.beats[place] - 0.15 * old.fs - self._offsets
        part = old.leads.take(old.beats[place] + self._offsets, axis=1, mode="clip").astype(float)
        smooth = uniform_filter1d(part, round(0.05 * old.fs) | 1, mode="nearest")
        part += (smooth - part) * ((self._offsets / old.fs - 0.08) / 0.04).clip(0, 1)
        return np.asarray(
            (part - part[:, :3].mean(1, keepdims=True))
            * self._fade
            * (room / (FADES_S[1] * old.fs)).clip(0, 1)
        )
