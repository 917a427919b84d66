import io

import numpy as np
import pytest

from ecgtools.errors import EcgError
from ecgtools.models import snn
from ecgtools.models.model import Model
from tests.analysis.spikes import reference


@pytest.mark.parametrize("method", reference.CODES)
def test_the_core_equals_the_reference_bit_for_bit(method):
    passed_on = set()
    for seed, hidden in enumerate([(), (1,), (5, 7), (8, 8), (3, 12, 2)]):
        network = reference.random_network(seed, method, hidden=hidden)
        rows = reference.random_rows(seed, network, 3)
        for row, result in zip(rows, snn.run(snn.pack(network), rows), strict=True):
            trains = reference.input_trains(network, method, row)
            first, synops = reference.run_stage(network.stages[0], trains)
            abnormal = first[1] > first[0]
            second, more = reference.run_stage(network.stages[1], trains) if abnormal else ([], 0)
            assert (result.first_scores, result.second_scores) == (first, second)
            assert (result.abnormal, result.synops) == (abnormal, synops + more)
            last = np.array(second or first)
            assert result.label == last.argmax()
            assert result.p == pytest.approx(1 / np.exp(last - last.max()).sum(), abs=1e-3)
            passed_on.add(abnormal)
    assert passed_on == {False, True}


def test_a_version_1_blob_by_hand():
    """A spike at step 1 takes 2 steps to a neuron, which fires at step 4, for a score of 0.5 x (7 - 1)."""
    header = "534e4e01 0500 01 00  00 01 00 00 0000803f 00000000"
    first = "02 0000003f  01 00030000 0040 0100 020003  02 00000000 0000 ffffffff 0000 0100 000107"
    second = "01 0000803f  02 00000000 0000 00000000 0000 0100 000105"
    blob = bytes.fromhex(header + first + second)
    loud, late = snn.run(blob, np.array([[0, 1.5, 1.5, 1.5, 1.5], [0, 0, 1.5, 1.5, 1.5]]))
    assert (loud.first_scores, loud.second_scores, loud.synops, loud.label) == ([0, 3], [0, 5], 3, 1)
    assert (late.first_scores, late.abnormal, late.synops) == ([0, -0.5], False, 1)
    assert snn.pack(snn.unpack(blob)) == blob


def test_a_damaged_blob_is_refused_or_runs():
    network = reference.random_network(0, steps=20, hidden=(2,), timing=1)
    blob, random = snn.pack(network), np.random.default_rng(0)
    rows = np.vstack([reference.random_rows(0, network, 1), np.full(41, np.nan), np.full(41, np.inf)])
    for bad in [blob + b"\0", blob[:3] + b"\2" + blob[4:], *(blob[:n] for n in range(0, len(blob), 7))]:
        with pytest.raises(EcgError):
            snn.run(bad, rows)
    refused = 0
    for place in [*range(60), *random.integers(len(blob), size=500)]:
        bad = bytearray(blob)
        bad[place] = random.integers(256)
        try:
            assert all(result.label < 4 for result in snn.run(bytes(bad), rows))
        except EcgError:
            refused += 1
    assert refused > 100


def simulate(graph, stage, trains):
    """Forward Euler on NIR's own equations. A stage is a chain, so each node can take all steps at once."""
    dt, following = graph.metadata["dt"], dict(map(tuple, graph.edges))
    name, x = f"stage{stage}_copies1", trains.T.astype(float)
    while (kind := type(node := graph.nodes[name]).__name__) != "Output":
        if kind in ("Linear", "Affine"):
            x = x @ node.weight.T + getattr(node, "bias", 0)
        elif kind == "Delay":
            lags = np.rint(node.delay / dt).astype(int)
            x = np.array([np.pad(row, (lag, 0))[: len(x)] for row, lag in zip(x.T, lags, strict=True)]).T
        elif kind == "I":
            x = np.cumsum(node.r * x * dt, axis=0)
        else:
            v = np.zeros(x.shape[1])
            for k in range(len(x)):
                v += dt / node.tau * (node.v_leak - v + node.r * x[k])
                x[k] = v > node.v_threshold
                v = np.where(x[k], node.v_reset, v)
        name = following[name]
    return x[-1]


def test_the_nir_file_behaves_as_the_core_does():
    nir = pytest.importorskip("nir")
    from ecgtools.training.export.nir_graph import to_nir

    network = reference.random_network(2)
    meta = {"name": "x", "engine": "snn", "classes": list("NSVF"), "input": {"fs": 360}}
    graph = nir.read(io.BytesIO(to_nir(Model(meta, {"snn": snn.pack(network)}))))
    agreeing = []
    for row in reference.random_rows(0, network, 10):
        trains = reference.input_trains(network, "sf", row)
        for number, stage in enumerate(network.stages, 1):
            agreeing.append(
                np.allclose(simulate(graph, number, trains), reference.run_stage(stage, trains)[0])
            )
    # The core rounds each leak to 1/256 of a weight, which now and then moves a spike.
    assert np.mean(agreeing) >= 0.9
