"""The shared trainer, on made-up segments that a tiny network can tell apart."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.models.model import decode, encode
from ecgtools.training.data.augment import vary_windows
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.split import class_weights, oversample, patient_of, split
from ecgtools.training.networks.graph import lay_out
from ecgtools.training.networks.layers import Conv, Dense, GlobalAverage, JoinSide, Network, Output, Residual
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.decompiler import recover
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import predict, run_program, train_network
from tests.models.networks import (
    NETWORKS,
    float_outputs,
    random_model,
    random_parameters,
    relative_error,
    rows_for,
)

pytestmark = [pytest.mark.torch, pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")]

NETWORK = Network(length=32, side=1, layers=[Conv(8, 5, 2), GlobalAverage(), JoinSide(), Dense(8), Output(3)])
SETTINGS = Settings(epochs=4, qat_epochs=1, batch=20, rate=0.03)
META = {"name": "tiny", "purpose": "", "input": {}}


def segments(count=400, shares=(0.6, 0.3, 0.1), patients=10):
    """Class 1 shows only in the signal, and class 2 only in a side feature on a far smaller scale."""
    random = np.random.default_rng(0)
    labels = random.choice(3, count, p=shares)
    values = random.normal(0, 0.3, (count, 33))
    values[:, :32] += (labels == 1)[:, None] * np.sin(np.arange(32)) * 30
    values[:, 32] += (labels == 2) * 3
    records = np.array([f"db/{i % patients}" for i in range(count)])
    return Dataset(values.astype(np.float32), labels, records, ("a", "b", "c"))


def interrupt_after(batches):
    calls = iter(range(batches))

    def augment(values, labels):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return values + 0.1 * torch.randn_like(values), labels

    return augment


@pytest.mark.parametrize("name", NETWORKS)
def test_the_torch_module_is_the_described_network(name):
    rows = rows_for(NETWORKS[name])
    module = TorchNetwork(NETWORKS[name], random_parameters(name))
    assert relative_error(predict(module, rows), float_outputs(name, rows)) < 1e-5


@pytest.mark.parametrize("name", NETWORKS)
def test_simulated_rounding_follows_the_c_core(name):
    rows, model = rows_for(NETWORKS[name]), random_model(name)
    module = TorchNetwork(NETWORKS[name], random_parameters(name))
    module.grids = recover(model).grids
    assert relative_error(predict(module, rows), run_program(model.blob, rows)) < 0.02


def test_folding_batch_normalization_changes_nothing():
    network, rows = NETWORKS["residual"], rows_for(NETWORKS["residual"])
    module = TorchNetwork(network)
    for norm in module.norms.values():
        for tensor in (norm.weight.data, norm.bias.data, norm.running_mean, norm.running_var):
            tensor.uniform_(0.2, 1.5)
    assert relative_error(predict(TorchNetwork(network, module.fold()), rows), predict(module, rows)) < 1e-4


@pytest.mark.parametrize("change", [{}, {"qat_epochs": 0}, {"balance": "smote"}, {"bfloat16": True}])
def test_it_learns_and_records_how(change):
    model = decode(encode(train_network(segments(), NETWORK, replace(SETTINGS, **change), META)))
    training = model.meta["training"]
    assert training["float"]["macro_f1"] > 0.9 and training["int8"]["macro_f1"] > 0.9
    assert len(training["records"]) == 8 and len(training["validation_records"]) == 2
    assert not set(training["records"]) & set(training["validation_records"])
    assert sum(training["segments"].values()) == 320
    assert change.items() <= training.items()


def test_the_seed_decides_the_model():
    quick = replace(SETTINGS, epochs=1, steps=3)
    first, again, other = (
        train_network(segments(), NETWORK, replace(quick, seed=s), META) for s in (1, 1, 2)
    )
    assert encode(first) == encode(again) and first.blob != other.blob


@pytest.mark.parametrize(("batches", "left"), [(7, 21), (14, 16), (22, 6)])
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, batches, left):
    """Four epochs of five batches, one batch to calibrate, and one epoch of tuning."""
    settings = replace(SETTINGS, steps=5)
    unbroken = train_network(segments(), NETWORK, settings, META, interrupt_after(26))
    settings = replace(settings, checkpoint=tmp_path / "checkpoint")
    with pytest.raises(KeyboardInterrupt):
        train_network(segments(), NETWORK, settings, META, interrupt_after(batches))
    assert encode(train_network(segments(), NETWORK, settings, META, interrupt_after(left))) == encode(
        unbroken
    )


def test_a_foreign_checkpoint_is_refused_and_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    settings = replace(SETTINGS, epochs=1, steps=1, checkpoint=tmp_path / "checkpoint.npz")
    train_network(segments(), NETWORK, settings, META)
    whole = settings.checkpoint.read_bytes()
    for data, changed in ((segments(300), settings), (segments(), replace(settings, seed=1))):
        with pytest.raises(EcgError, match="other data or options.*--restart"):
            train_network(data, NETWORK, changed, META)
    np.savez(settings.checkpoint, trap=np.array([Trap()]))
    for content in (settings.checkpoint.read_bytes(), whole[:-99], b"", b"text"):
        settings.checkpoint.write_bytes(content)
        with pytest.raises(EcgError, match="not a whole checkpoint"):
            train_network(segments(), NETWORK, settings, META)
    assert not (tmp_path / "sprung").exists()


def test_fine_tuning_starts_from_the_model_and_inherits_its_records():
    start = train_network(segments(), NETWORK, SETTINGS, META)
    data = replace(segments(), records=np.array([f"new/{i % 5}" for i in range(400)]))
    brief = replace(SETTINGS, epochs=1, steps=1, rate=1e-4, start=start)
    training = train_network(data, NETWORK, brief, META).meta["training"]
    assert training["int8"]["macro_f1"] > 0.9 and training["start"] == "tiny"
    assert len(training["records"]) == 8 + 4
    with pytest.raises(EcgError, match="other classes"):
        train_network(replace(data, classes=("x", "y", "z")), NETWORK, brief, META)


def test_faults_are_named():
    with pytest.raises(EcgError, match="no device cuda:99"):
        train_network(segments(), NETWORK, replace(SETTINGS, device="cuda:99"), META)
    with pytest.raises(EcgError, match="diverged"):
        train_network(segments(), NETWORK, replace(SETTINGS, rate=1e30), META)
    with pytest.raises(EcgError, match="33 values and the network takes 32"):
        train_network(segments(), Network(length=32, layers=[Output(3)]), SETTINGS, META)
    for layers in ([Dense(3)], [JoinSide(), Conv(4, 1), Output(3)], [Residual([Conv(4, 3, 2)]), Output(3)]):
        with pytest.raises(EcgError):
            lay_out(Network(length=32, side=1, layers=layers))


def test_one_person_stays_on_one_side():
    assert patient_of("mitdb/202") == patient_of("mitdb/201") != patient_of("svdb/202")
    assert patient_of("nstdb/118e_6") == "mitdb/118"
    assert patient_of("ice/p00/p00001/p00001_s07") == patient_of("ice/p00/p00001/p00001_s31")
    data = replace(segments(), records=np.array([f"mitdb/{200 + i % 4}" for i in range(400)]))
    for seed in range(8):
        training, validation = split(data, Settings(seed=seed, validation=0.4))
        assert len(training) and len(validation) and len(training) + len(validation) == 400
        assert ("mitdb/201" in validation.records) == ("mitdb/202" in validation.records)


def test_a_random_split_shares_out_each_class():
    data = segments()
    training, validation = split(data, Settings(split="beats"))
    assert np.abs(validation.counts() - 0.2 * data.counts()).max() <= 1
    assert training.record_names() == validation.record_names()
    assert len(split(data, Settings(validation=0))[1]) == 0


def test_one_patient_cannot_be_split():
    with pytest.warns(EcgWarning, match="one patient"):
        assert [len(part) for part in split(segments(patients=1), Settings())] == [400, 0]


def test_balancing():
    data = segments()
    weights = class_weights(data, Settings(balance_power=1))
    assert np.allclose(weights * data.counts(), len(data) / 3)
    assert np.allclose(class_weights(data, Settings(balance="none")), 1)
    balanced = oversample(data, Settings(balance="smote"))
    assert balanced.counts().tolist() == [data.counts().max()] * 3
    assert np.array_equal(balanced.values[:400], data.values)


def test_varied_windows_stay_standardized_and_keep_their_rhythm():
    torch.manual_seed(0)
    pulses = torch.exp(-(((torch.arange(2049.0) % 200 - 100) / 4) ** 2)).repeat(32, 1)
    varied = vary_windows(pulses, torch.zeros(32))[0].numpy()
    assert np.allclose(varied.mean(1), 0, atol=1e-4) and np.allclose(varied.std(1), 1, atol=1e-3)
    periods = [150 + np.correlate(row, row[:1600])[150:300].argmax() for row in varied]
    assert 199 <= min(periods) < max(periods) <= 251
    assert 0 < (varied.max(1) > -varied.min(1)).sum() < 32
