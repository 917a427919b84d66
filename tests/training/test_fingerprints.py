"""No shipped weights were trained on behaviour that has since changed."""

import numpy as np
import pytest

from ecgtools.analysis import filtering
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rhythm.core import NETWORKS, shipped_networks
from ecgtools.models.model import load
from ecgtools.training import fingerprints
from ecgtools.training.data.recordings import as_stream
from tests.support import ROOT

WEIGHTS = ROOT / "firmware/core/qrs/qrs_weights.c"


def test_no_shipped_weights_are_stale():
    stale = fingerprints.stale_targets(WEIGHTS)
    assert not stale, f"what these weights learned from has changed: run `make {' '.join(stale)}`"


def test_the_probe_has_the_beats_that_it_was_made_of():
    stream = find_peaks(filtering.filter_signal(as_stream("probe", 250, fingerprints.probe(False))))
    found = [message["sample"] for message in stream if message["type"] == "beat"]
    assert found == pytest.approx(np.cumsum(np.abs(fingerprints.RHYTHM)), abs=3)


def test_a_change_of_filter_makes_everything_stale(monkeypatch):
    push = filtering.CoreFilter.push
    monkeypatch.setattr(filtering.CoreFilter, "push", lambda self, block: push(self, block[::-1]))
    stale = fingerprints.stale_targets(WEIGHTS)
    assert (stale[0], stale[-1]) == ("detector", "episodes") and "model-beat" in stale


def test_another_beat_model_makes_the_networks_stale_that_read_its_labels(monkeypatch):
    label_beats, networks = fingerprints.label_beats, shipped_networks()
    before = [fingerprints.of_episode_network(name, networks) for name in NETWORKS]
    monkeypatch.setattr(fingerprints, "label_beats", lambda stream: label_beats(stream, load("vgg")))
    after = [fingerprints.of_episode_network(name, networks) for name in NETWORKS]
    assert [a != b for a, b in zip(before, after, strict=True)] == [False, True, True, True]
