"""The strips that ecg-refine learns from say what they hold, and its trainer gives a model that runs."""

import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.network import SHIPPED_MODEL
from ecgtools.analysis.refine.stage import refine
from ecgtools.models.model import load
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS2
from ecgtools.training.data import ptbxl
from ecgtools.training.data.recordings import fold_of
from ecgtools.training.refine import donors, real
from ecgtools.training.refine.compose import compose
from ecgtools.training.refine.examples import draw_rows
from ecgtools.training.refine.heart import Heart, Phase
from ecgtools.training.refine.network import train_network
from ecgtools.training.refine.rhythms import RHYTHMS
from ecgtools.training.refine.truth import Origin
from ecgtools.training.settings import Settings
from tests.support import of_type

STEADY = {"pp": 0.8, "pr": 0.12, "swing": 0, "scatter": 0}


def timing(**more):
    return Heart(np.random.default_rng(0)).run([Phase(**STEADY | more)], 60)


def test_mobitz1_lengthens_pr_until_a_beat_is_dropped():
    found = timing(conduction="mobitz1", run=(3, 3), lengthening=0.12)
    assert [wave.conducted for wave in found.p_waves[:12]] == [True, True, True, False] * 3
    delays = [beat.t - beat.p for beat in found.beats[:6]]
    assert delays[0] < delays[1] < delays[2] > delays[3] == pytest.approx(0.12, abs=0.01)


def test_in_complete_block_each_keeps_its_own_pace():
    found = timing(conduction="none", escape=1.7, escape_scatter=0)
    assert not any(wave.conducted for wave in found.p_waves)
    assert np.diff([beat.t for beat in found.beats]) == pytest.approx(1.7)
    assert np.diff([wave.t for wave in found.p_waves]) == pytest.approx(0.82, abs=0.021)


def test_a_blocked_atrial_beat_is_early():
    waves = timing(pac=0.2, blocked_pacs=1).p_waves[:-1]
    early = [b.t - a.t for a, b in pairwise(waves) if not b.conducted]
    assert len(early) > 5 and max(early) < 0.9 * 0.8


@cache
def material():
    chosen = [
        each
        for i, each in enumerate(ptbxl.training_entries()[:900])
        if i % 30 == 0 or each.codes & {"PVC", "PACE", "CLBBB"}
    ]
    strips = [strip for each in chosen for strip in real.strips_of(each.name, each.codes)]
    return strips, donors.bank_of(strips)


@pytest.fixture
def sets(database):
    for name in ("ptb-xl", "vitaldb-arrhythmia", "nstdb"):
        database(name)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_a_composed_strip_has_its_beats_where_it_says(sets, rhythm):
    for seed in range(3):
        signal, _, truth = compose(material()[1], 20, np.random.default_rng(seed), rhythm)
        assert np.isfinite(signal).all() and len(signal) == 20 * real.FS_HZ
        own = [beat for beat in truth.beats if 0.2 < beat.t < 19.8 and beat.origin == Origin.SINUS]
        for beat in own:
            at = round(beat.t * real.FS_HZ)
            assert np.ptp(signal[at - 20 : at + 20]) > 0.4
            assert any(0.03 < beat.t - wave.t < 0.9 and not wave.blocked for wave in truth.p_waves)


def test_a_few_steps_give_a_model_that_the_stage_runs(sets):
    rows = draw_rows(*material(), 16, np.random.default_rng(0))
    model = train_network(rows, ["ptb-xl/1"], Settings(epochs=2, batch=8, muon=True))
    beats = of_type(refine(label_beats(fetch("demo")), model), "beat")
    assert len(beats) > 60 and all("origin" in beat for beat in beats)


def test_the_shipped_network_has_seen_no_patient_that_it_is_scored_on(database):
    database("ptb-xl")
    seen = set(load(SHIPPED_MODEL).meta["training"]["records"])
    trained = {each.patient for each in ptbxl.entries() if each.name in seen}
    scored = {each.patient for each in ptbxl.entries() if each.fold >= 7 or each.codes & {"2AVB", "3AVB"}}
    assert len(trained) > 10_000 and trained.isdisjoint(scored)
    others = [name for name in seen if not name.startswith("ptb-xl")]
    assert all(fold_of(name) != real.VALIDATION_FOLD for name in others)
    assert not [
        name
        for name in others
        if name.removeprefix("mitdb/") in DS2 or re.fullmatch("cinc2017/.*1|(ludb|qtdb)/.*", name)
    ]
