from dataclasses import replace

import numpy as np
import pytest

from ecgtools.analysis.segment import segment
from ecgtools.formats.beat_tables import read_beat_table
from ecgtools.models.cuts import CUTS
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.training.anomaly import rule
from ecgtools.training.anomaly.strips import KINDS, Beats, gather
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")


def beats_of(labels, strips):
    count = len(labels)
    return Beats(
        Dataset(np.zeros((count, 1)), np.array(labels), np.full(count, "r"), KINDS), np.array(strips)
    )


def test_a_segment_is_normal_only_between_two_normal_beats():
    rows = [{"type": "segment", "t": t, "label": x, "values": [t]} for t, x in enumerate("NNNVNNSNNNNN")]
    stream = [messages.header("r", 100, []), *rows, *messages.closing("r", 100, 1200)]
    training, _, from_tables = gather(stream, Settings(validation=0))
    assert training.dataset.labels.tolist() == [0, 0, 1, 1, 0, 2, 2, 0, 0, 0, 0]
    assert training.strips.tolist() == [0] * 5 + [1] * 5 + [2] and not from_tables


def test_the_threshold_lies_midway_between_the_classes():
    beats = beats_of([0, 0, 1, 1, 2], range(5))
    assert rule.balanced_rule(np.array([1, 2, 6, 9, 4]), beats, 1).threshold == 4
    assert rule.balanced_rule(np.ones(2), beats_of([0, 0], [0, 1]), 1) is None
    assert rule.published_rule(np.array([1.0, 3.0])).threshold == 3


def test_the_rule_asks_for_two_beats_when_one_is_often_noise():
    beats = beats_of([0] * 5 + [0, 0, 0, 1, 1], [0] * 5 + [1] * 5)
    errors = np.array([1, 1, 9, 1, 1, 1, 1, 1, 5, 5])
    chosen = rule.balanced_rule(errors, beats, 2)
    assert chosen == (3, 0.25)
    assert rule.rates(errors, beats, chosen) == {"specificity": 1, "sensitivity": 1}


@pytest.mark.torch
def test_the_recipe_learns_from_a_table(database):
    recipe = pytest.importorskip("ecgtools.training.recipes.autoencoder")
    table = read_beat_table(str(database("ecg5000") / "ECG5000_TRAIN.txt"), cut=CUTS["autoencoder"])
    model = recipe.train(table, replace(recipe.DEFAULTS, epochs=2, qat_epochs=0, batch=32))
    results = model.meta["training"]["results"]["training"]
    assert min(results["specificity"], results["sensitivity"]) > 0.9


@pytest.mark.torch
def test_the_recipe_learns_from_a_recording(mirror):
    recipe = pytest.importorskip("ecgtools.training.recipes.autoencoder")
    beats = segment(fetch("mitdb/119", annotators=("atr",), stop_s=300), CUTS["autoencoder"])
    model = recipe.train(beats, replace(recipe.DEFAULTS, epochs=1, qat_epochs=0, batch=32, validation=0))
    results = model.meta["training"]["results"]["training"]
    assert min(results["specificity"], results["sensitivity"]) > 0.9
