"""Weak labels agree with the true beats of generated recordings, and are silent where they cannot know."""

import numpy as np
import pytest

from ecgtools.analysis.aami import BEAT_CLASS, CLASSES
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.training.beat.diagnosed import DIAGNOSES, labelled_beats
from ecgtools.training.beat.recording_edits import LabelledLeads, repeated
from ecgtools.training.beat.rhythm_edits import NOT_S, UNKNOWN, N, S, V
from ecgtools.training.beat.weak_labels import AF, SINUS
from tests.analysis.streams import pulses


def labels_and_truth(plan, diagnoses):
    header, *body = synthesize(plan, annotations=True)
    beats, labels = labelled_beats([header | {DIAGNOSES: diagnoses}, *body])
    marks = [m for m in body if m.get("symbol") in BEAT_CLASS]
    nearest = np.abs(beats[:, None] - np.array([m["sample"] for m in marks])).argmin(1)
    return labels, np.array([CLASSES.index(BEAT_CLASS[marks[i]["symbol"]]) for i in nearest])


@pytest.mark.parametrize("seed", range(3))
def test_no_label_is_wrong_and_each_class_is_found(seed):
    labels, truth = labels_and_truth(Plan(seconds=300, seed=seed, pvc=0.04, pac=0.04, variability=0.02), [])
    named = labels < NOT_S
    assert np.array_equal(labels[named], truth[named])
    assert S not in truth[labels == NOT_S]
    assert {N, S, V} <= set(labels) and named.mean() > 0.7


@pytest.mark.parametrize("diagnoses", [[AF], []])
def test_no_beat_in_af_is_s_whether_or_not_the_record_says_af(diagnoses):
    labels, _ = labels_and_truth(Plan(seconds=200, af=(Span(),)), diagnoses)
    assert set(labels) <= {N, NOT_S}


def test_a_record_called_normal_teaches_sinus_arrhythmia_but_not_its_premature_beats():
    labels, truth = labels_and_truth(Plan(seconds=120, pac=0.05, variability=0.06), [SINUS])
    assert set(labels[truth == S]) == {UNKNOWN} and (labels[truth == N] == N).mean() > 0.95


def test_a_repeated_recording_keeps_its_beats_on_their_peaks():
    beats = np.array([100, 400, 650, 1000, 1300])
    whole = repeated(LabelledLeads("r", pulses(beats, 1500)[None], 360, beats, np.arange(5)), 3)
    assert whole.labels.tolist() == [1, 2, 3] * 3
    assert np.diff(whole.beats).tolist() == [250, 350, 300] * 2 + [250, 350]
    assert whole.leads[0, whole.beats] == pytest.approx(whole.leads.max(), rel=0.01)
