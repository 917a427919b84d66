from dataclasses import replace

import numpy as np
import pytest

from ecgtools.analysis.segment import segment
from ecgtools.analysis.spikes.encode import encode_spikes
from ecgtools.errors import EcgError
from ecgtools.models import snn
from ecgtools.models.cuts import CUTS
from ecgtools.models.encoder import Encoder
from ecgtools.sources.fetch import fetch
from tests.analysis.spikes import reference

torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.torch, pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")]

from ecgtools.training.recipes import snn as recipe  # noqa: E402
from ecgtools.training.spiking import neurons  # noqa: E402
from ecgtools.training.spiking.beats import Inputs  # noqa: E402
from ecgtools.training.spiking.stage import SpikingStage  # noqa: E402

QUICK = replace(recipe.DEFAULTS, epochs=3, batch=16, steps=10, split="beats", validation=0.3)


@pytest.fixture(scope="module")
def beats(mirror):
    return list(segment(fetch("mitdb/119", annotators=("atr",), stop_s=300), CUTS["snn"]))


@pytest.mark.parametrize("steps", [40, 251])
def test_delays_are_a_dilated_convolution(steps):
    torch.manual_seed(0)
    spikes, weights = torch.randn(steps, 2, 3), torch.randn(4, 3, 75)
    padded = torch.nn.functional.pad(spikes.permute(1, 2, 0), (148, 0))
    expected = torch.nn.functional.conv1d(padded, weights.flip(2), dilation=2).permute(2, 0, 1)
    assert torch.allclose(neurons.delayed_currents(spikes, weights), expected, atol=1e-3)
    assert torch.allclose(neurons.total_current(spikes, weights), expected.sum(0), atol=1e-2)


def test_the_hand_written_gradient_equals_autograd():
    torch.manual_seed(0)
    currents = torch.randn(30, 2, 3, dtype=torch.float64, requires_grad=True)
    decays = torch.rand(3, dtype=torch.float64, requires_grad=True)
    potential, spikes = torch.zeros(2, 3), []
    for current in currents:
        soft = (potential - 1) / (1 + neurons.SURROGATE_SLOPE * (potential - 1).abs())
        spikes.append((potential >= 1) + (soft - soft.detach()))
        potential = potential * decays * (potential < 1) + current
    ours, plain, worth = neurons.fire(currents, decays), torch.stack(spikes), torch.randn_like(currents)
    assert torch.equal(ours, plain) and 0 < ours.mean() < 1
    gradients = [torch.autograd.grad((x * worth).sum(), (currents, decays)) for x in (ours, plain)]
    assert all(torch.allclose(a, b) for a, b in zip(*gradients, strict=True))


def test_the_integers_behave_as_the_torch_module_and_load_back():
    torch.manual_seed(0)
    inputs, module, again = Inputs(CUTS["snn"], Encoder()), SpikingStage(2, 8, 2), SpikingStage(2, 8, 2)
    module.prune(0.5, most=2000)
    module.rounded = True
    stage = module.to_integers()
    assert 1990 <= stage.synapses() <= 2000

    network = snn.Network(251, 2, 8, Encoder().for_core(), [stage, stage])
    rows = reference.random_rows(0, network, 20)
    in_core = np.array([result.first_scores for result in snn.run(snn.pack(network), rows)])
    in_torch = module(inputs.trains(torch.from_numpy(rows))).detach().numpy()
    assert np.median(np.abs(in_core - in_torch)) < 0.02 * in_torch.std()

    again.load_integers(snn.unpack(snn.pack(network)).stages[0])
    for before, after in zip(stage.layers, again.to_integers().layers, strict=True):
        assert np.array_equal(before.weights, after.weights)
        assert np.array_equal(before.thresholds, after.thresholds)


def test_the_recipe_learns_and_can_be_fine_tuned(beats):
    model = recipe.train(encode_spikes(beats), QUICK)
    assert model.meta["parameters"] <= 14_400
    assert model.meta["training"]["int8"]["f1"]["V"] > 0.9
    tuning = replace(QUICK, start=model, epochs=1, steps=1, rate=1e-4, balance="smote")
    tuned = recipe.train(encode_spikes(beats), tuning)
    assert tuned.meta["training"]["int8"]["f1"]["V"] > 0.9
    with pytest.raises(EcgError, match="another cut or spike code"):
        recipe.train(encode_spikes(beats, Encoder("bsa")), tuning)


def test_the_recipe_names_what_it_lacks(beats):
    with pytest.raises(EcgError, match="put ecg-encode before"):
        recipe.train(beats, QUICK)
    with pytest.raises(EcgError, match="one train a channel"):
        recipe.train(encode_spikes(beats, Encoder("grf")), QUICK)
