"""The labeller's examples say what they hold, and its int8 programs do what was trained."""

import re

import numpy as np
import pytest
import torch

from ecgtools.analysis.refine.context import Context
from ecgtools.analysis.refine.labeller import SPACE, log_odds, shipped_labeller
from ecgtools.analysis.refine.network import shipped_model
from ecgtools.models.model import load
from ecgtools.sources.splits import DS2
from ecgtools.training.beat.rhythm_edits import F, N, S, V
from ecgtools.training.data import ptbxl
from ecgtools.training.episodes.artifacts import generated_noise
from ecgtools.training.labeller import edits
from ecgtools.training.labeller.examples import Readers, holter_runs
from ecgtools.training.labeller.network import SETTINGS, batch_of, quantized, train_module
from ecgtools.training.labeller.resting import resting_kinds
from ecgtools.training.labeller.truth import Kind
from ecgtools.training.tuning.strangers import generated_patient

pytestmark = pytest.mark.torch


def patient(seed=0):
    """One with beats of both kinds."""
    rng = np.random.default_rng(seed)
    while min(np.bincount((found := generated_patient(200, rng)).labels, minlength=3)) < 10:
        pass
    return found


@pytest.mark.parametrize(
    ("edit", "old", "new"),
    [
        (edits.with_fusion, {N}, {F, V}),
        (edits.with_ventricular_beats, {N}, {V}),
        (edits.with_aberrancy, {S}, {S}),
    ],
)
def test_an_edit_changes_the_signal_at_its_beats_and_nowhere_else(edit, old, new):
    before = patient()
    after = edit(before, (), np.random.default_rng(1))
    change = np.abs(after.leads - before.leads).max(0)
    edited = (
        change[before.beats[:, None] + np.arange(-8, 8)].max(1) > 0.1 * np.ptp(before.leads, axis=1).min()
    )
    assert edited.sum() > 2 and set(before.labels[edited]) == old and set(after.labels[edited]) <= new
    assert (after.labels == before.labels)[~edited].all() and (np.diff(after.beats) > 0.25 * after.fs).all()
    assert (after.beats < before.beats)[(after.labels == V) & edited].all()


@pytest.mark.parametrize(
    ("codes", "usual", "early", "wide"),
    [
        ({"SR", "PAC"}, Kind.N, Kind.S, Kind.S),
        ({"SR", "PVC"}, Kind.N, Kind.CONDUCTED, Kind.V),
        ({"SR", "PAC", "PVC"}, Kind.N, Kind.S, Kind.S | Kind.V),
        ({"SARRH"}, Kind.N, Kind.N, Kind.ANY),
        ({"AFIB"}, Kind.N, Kind.N, Kind.NOT_S),
    ],
)
def test_a_resting_records_beats_follow_its_diagnoses(codes, usual, early, wide):
    beats = np.cumsum([50, 80, 80, 80, 50, 90, 80, 80, 50, 110, 80])
    widths = np.where(np.arange(len(beats)) == 8, 6, 1.5)[:, None]
    lead = (np.sign(3 - widths) * np.exp(-np.square((np.arange(1000) - beats[:, None]) / widths))).sum(0)
    assert resting_kinds(lead[None], 100, beats, codes)[[2, 4, 8]].tolist() == [usual, early, wide]


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
def test_it_learns_and_the_int8_programs_agree_with_torch():
    rng, readers = np.random.default_rng(0), Readers(load("beat"), shipped_model())

    def runs_of(seed):
        return list(
            holter_runs(patient(seed), readers, (), 3, rng, lambda *rest: 0.01 * generated_noise(*rest))
        )

    runs, held = [run for seed in range(12) for run in runs_of(seed)], runs_of(99)
    settings = type(SETTINGS)(**vars(SETTINGS) | {"epochs": 4, "batch": 8, "bfloat16": False})
    module = train_module(runs, settings)
    model, right, same = quantized(module, runs, settings), [], []
    for run in held:
        ours = log_odds(model, Context(run.leads / np.float32(127), run.shared / np.float32(127))).argmax(1)
        with torch.no_grad():
            theirs = module(batch_of([run], vary=False))[SPACE : SPACE + len(ours)].argmax(1).numpy()
        right += ((run.kinds >> ours) & 1)[run.kinds != Kind.N].tolist()
        same += (ours == theirs).tolist()
    assert np.mean(right) > 0.6 and np.mean(same) > 0.98


def test_the_shipped_labeller_has_seen_no_reporting_record(database):
    database("ptb-xl")
    seen = shipped_labeller().meta["training"]["records"]
    assert len(seen) > 5000 and not any(name.removeprefix("mitdb/") in DS2 for name in seen)
    assert not any(re.fullmatch("cinc2017/.*1", name) for name in seen)
    assert {ptbxl.entry_of(name).fold for name in seen if name.startswith("ptb-xl")} == set(range(1, 7))
