"""The C runtime against an independent integer reference, and against the float network."""

import platform
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

from ecgtools.errors import EcgError
from ecgtools.models.model import load
from ecgtools.models.net import KERNELS, Net
from ecgtools.models.program import Op, lengthened, pack, unpack
from ecgtools.training.networks.graph import lay_out
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.grids import Grid
from tests.models import net_reference
from tests.models.networks import (
    NETWORKS,
    float_outputs,
    random_model,
    random_parameters,
    relative_error,
    rows_for,
)
from tests.support import ROOT, need_tool

CORE = ROOT / "firmware" / "core"
SOURCES = [
    Path(__file__).with_name("net_harness.c"),
    CORE / "nn/net.c",
    CORE / "nn/program.c",
    *CORE.glob("nn/kernels*.c"),
]


def outputs(net, rows, kernels=None):
    return np.frombuffer(net.run(rows, kernels), np.float32).reshape(len(rows), -1)


def harsh_rows(network):
    """Ordinary rows, rows that saturate every layer, and values that are not numbers."""
    rows = rows_for(network, 8)
    rows[4], rows[5] = rows[4] * 1e3, np.abs(rows[5]) * 1e30
    rows[6, ::3], rows[7, ::2], rows[7, 1::4] = np.nan, np.inf, -np.inf
    return rows


def build(compiler, folder, *flags):
    program = folder / "net_harness"
    options = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{CORE}", *flags]
    subprocess.run([compiler, *options, *SOURCES, "-o", program], check=True)
    return program


def call(command, folder, name, number):
    (folder / "program").write_bytes(random_model(name).blob)
    harsh_rows(NETWORKS[name]).tofile(folder / "rows")
    done = subprocess.run([*command, folder / "program", folder / "rows", str(number)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    need_tool("gcc")
    flags = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    return build("gcc", tmp_path_factory.mktemp("sanitized"), *flags)


def test_the_networks_cover_every_step():
    steps = [step for name in NETWORKS for step in net_reference.steps_of(random_model(name).blob)]
    assert {step.op for step in steps} == set(Op)


@pytest.mark.parametrize("name", NETWORKS)
def test_every_set_of_kernels_equals_the_reference(name):
    net, rows = Net(random_model(name).blob), harsh_rows(NETWORKS[name])
    expected = net_reference.run(net.program, rows)
    assert len(np.unique(expected[:4], axis=0)) == 4
    for kernels in net.kernels:
        assert outputs(net, rows, kernels).tobytes() == expected.tobytes(), kernels


@pytest.mark.parametrize("name", ["dense", "side"])
@pytest.mark.parametrize("pair", [(128, 128), (128, 129)])
def test_two_products_at_and_past_the_limit_of_16_bits(name, pair):
    program = unpack(random_model(name).blob)
    quantize, conv, *rest = program.steps
    # Every weight is -128, and the bias brings one such pair to mid-scale.
    words = np.repeat(np.array([128 * 256 + 1000, 2**30, 1], "<i4"), conv.width).tobytes()
    weights = bytes(0x80 if weight else 0 for weight in conv.parameters[len(words) :])
    steps = [
        quantize._replace(parameters=struct.pack("<2f", 1, 0.5)),
        conv._replace(input_zero=0, parameters=words + weights),
    ]
    net = Net(pack(program._replace(steps=steps + rest)))
    rows = (pair[0] * np.eye(net.inputs) + pair[1] * np.eye(net.inputs, k=1)).astype(np.float32)
    expected = net_reference.run(net.program, rows)
    for kernels in net.kernels:
        assert outputs(net, rows, kernels).tobytes() == expected.tobytes(), kernels


@pytest.mark.parametrize("name", ["beat", "vgg", "rhythm", "squeeze", "autoencoder"])
def test_shipped_models_equal_the_reference(name):
    net = Net(load(name).blob)
    rows = np.random.default_rng(0).random((1, net.inputs), np.float32)
    expected = net_reference.run(net.program, rows)
    for kernels in net.kernels:
        assert outputs(net, rows, kernels).tobytes() == expected.tobytes(), kernels


@pytest.mark.parametrize("name", NETWORKS)
def test_int8_is_close_to_float(name):
    rows = rows_for(NETWORKS[name], 64, seed=0)
    assert relative_error(outputs(Net(random_model(name).blob), rows), float_outputs(name, rows)) < 0.05


def test_the_fastest_kernels_that_the_processor_lists_are_offered():
    info = Path("/proc/cpuinfo")
    flags = info.read_text().split() if info.exists() else []
    kernels = Net(random_model("short").blob).kernels
    assert kernels[0] == "plain"
    assert "avx2" in kernels or "avx2" not in flags
    assert "vnni" in kernels or "avx512_vnni" not in flags
    assert ("neon" in kernels) == (platform.machine() in ("aarch64", "arm64"))


@pytest.mark.toolchain
def test_neon_equals_the_reference(tmp_path):
    need_tool("aarch64-linux-gnu-gcc", "qemu-aarch64")
    program = build("aarch64-linux-gnu-gcc", tmp_path, "-O3", "-static")
    for name, network in NETWORKS.items():
        expected = net_reference.run(random_model(name).blob, harsh_rows(network))
        found = call(["qemu-aarch64", program, "run"], tmp_path, name, KERNELS.index("neon"))
        assert np.array_equal(np.frombuffer(found, np.float32).reshape(len(expected), -1)[:, :-2], expected)


@pytest.mark.parametrize("name", NETWORKS)
def test_best_class_and_its_softmax_share(sanitized, tmp_path, name):
    found = np.frombuffer(call([sanitized, "run"], tmp_path, name, 0), np.float32).reshape(8, -1)
    assert np.array_equal(found[:, -2], found[:, :-2].argmax(1))
    assert np.allclose(found[:, -1], softmax(found[:, :-2], 1).max(1), atol=1e-4)


@pytest.mark.parametrize("name", NETWORKS)
def test_an_altered_program_is_refused_or_runs_safely_and_alike(sanitized, tmp_path, name):
    rounds = 600
    assert rounds / 20 < int(call([sanitized, "fuzz"], tmp_path, name, rounds)) < rounds


def test_refusals_name_their_cause():
    blob = random_model("short").blob
    with pytest.raises(EcgError, match="x was made by a newer"):
        Net(blob[:4] + struct.pack("<I", 3) + blob[8:], "x")
    for size in range(len(blob)):
        with pytest.raises(EcgError, match="damaged"):
            Net(blob[:size])
    with pytest.raises(EcgError, match="float32 rows of 8"):
        Net(blob).run(np.zeros(8))
    with pytest.raises(EcgError, match="no dsp kernels"):
        Net(blob).run(np.zeros(8, np.float32), "dsp")


@pytest.mark.parametrize("name", NETWORKS)
def test_unpack_inverts_pack(name):
    assert pack(unpack(random_model(name).blob)) == random_model(name).blob


def test_a_lengthened_program_is_the_same_network_on_a_longer_input():
    blob, longer = random_model("positions").blob, replace(NETWORKS["positions"], length=5 * 16)
    grids = [Grid(*each) for each in random_model("positions").meta["grids"]]
    compiled = compile_program(lay_out(longer), random_parameters("positions"), grids)
    rows = rows_for(longer)
    net = Net(pack(lengthened(unpack(blob), 5)))
    for kernels in net.kernels:
        assert np.array_equal(net.run(rows, kernels), net_reference.run(compiled, rows).ravel())


def test_only_a_program_that_needs_it_has_the_later_version():
    versions = {name: struct.unpack_from("<I", random_model(name).blob, 4)[0] for name in NETWORKS}
    assert versions == dict.fromkeys(NETWORKS, 1) | {"positions": 2}
