import numpy as np
import pytest

from ecgtools.analysis.spikes import codes
from ecgtools.errors import EcgError
from ecgtools.models.encoder import METHODS, Encoder
from tests.analysis.spikes import reference

WAVE = np.sin(np.linspace(0, 4 * np.pi, 600))


@pytest.mark.parametrize("method", reference.CODES)
@pytest.mark.parametrize("length", [3, 40, 251])
def test_the_core_follows_each_definition(method, length):
    for seed in range(8):
        signal = np.random.default_rng(seed).normal(0, 0.2, length).cumsum().astype(np.float32)
        train = codes.encode(signal, reference.encoder(method)).trains[0]
        assert train.tolist() == reference.encode(method, signal).tolist()


def test_step_forward_by_hand():
    encoder = Encoder("sf", threshold=1)
    code = codes.encode(np.array([5, 5.5, 6.5, 9, 9, 6.5, 5]), encoder)
    assert code.trains.tolist() == [[0, 0, 1, 1, 1, -1, -1]]
    assert codes.decode(code, encoder).tolist() == [[5, 5, 6, 7, 8, 7, 6]]


@pytest.mark.parametrize(
    ("method", "bound"),
    [("sf", 0.05 * 2), ("position", 2 / 15 / 2), ("grf", 2 / 8 / 4), ("mw", None), ("tbr", None)],
)
def test_a_slow_wave_comes_back(method, bound):
    encoder = Encoder(method, threshold=0.02) if method == "mw" else Encoder(method)
    decoded = codes.decode(codes.encode(WAVE, encoder), encoder)[0]
    assert np.corrcoef(decoded, WAVE)[0, 1] > 0.95
    assert bound is None or np.abs(decoded - WAVE).max() <= bound + 1e-6


@pytest.mark.parametrize("method", ["hsa", "thsa", "bsa"])
def test_kernel_codes_give_back_the_wave(method):
    encoder = Encoder(method, amplitude=2.5)
    decoded = codes.decode(codes.encode(WAVE, encoder), encoder)[0]
    assert np.corrcoef(decoded, WAVE)[0, 1] > 0.9
    assert method != "hsa" or (decoded <= WAVE + 1e-5).all()


def test_one_position_neuron_fires_at_each_sample():
    trains = codes.encode(np.array([0, 1, 2, 3, 1.4]), Encoder("position", neurons=4)).trains
    assert trains.sum(axis=0).tolist() == [1] * 5
    assert trains.argmax(axis=0).tolist() == [0, 1, 2, 3, 1]


def test_the_nearer_receptive_field_fires_sooner():
    trains = codes.encode(np.array([0, 4, 1.7]), Encoder("grf", neurons=6)).trains  # centres -0.5 to 4.5
    last = trains[:, -codes.GRF_SUBSTEPS :]
    assert last.sum(axis=1).tolist() == [0, 1, 1, 1, 0, 0]
    assert last[2].argmax() < last[3].argmax() < last[1].argmax()


@pytest.mark.parametrize("method", METHODS)
def test_defaults_do_not_depend_on_units(method):
    trains = [codes.encode(WAVE * scale, Encoder(method)).trains for scale in (2.0**-12, 1, 2.0**12)]
    assert np.array_equal(trains[0], trains[1]) and np.array_equal(trains[1], trains[2])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [1, 50])
def test_a_flat_line_comes_back_exactly(method, length):
    code = codes.encode(np.full(length, 3.0), Encoder(method))
    assert codes.decode(code, Encoder(method)).tolist() == [[3.0] * length]
    assert method in ("position", "grf") or not code.trains.any()


@pytest.mark.parametrize(
    "settings",
    [{"method": "x"}, {"taps": 3}, {"threshold": 0}, {"threshold": np.nan}, {"method": "mw", "taps": 65}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(EcgError):
        Encoder(**settings)
