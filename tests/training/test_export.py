import json
import subprocess

import numpy as np
import onnx
import onnxruntime
import pytest

from ecgtools.errors import EcgError
from ecgtools.models import classifier
from ecgtools.models.model import Model, load, save
from ecgtools.models.net import Net
from ecgtools.training.export.formats import export
from ecgtools.training.quantization.decompiler import recover
from tests.models.networks import NETWORKS, float_outputs, random_model, relative_error, rows_for
from tests.support import ROOT, need_tool, of_type, parse, run


def onnx_outputs(data, rows):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    # On AVX2 without VNNI, onnxruntime's default uint8 by int8 kernels saturate.
    options.add_session_config_entry("session.x64quantprecision", "1")
    return onnxruntime.InferenceSession(data, options).run(None, {"segment": rows})[0]


def core_outputs(model, rows):
    return np.frombuffer(Net(model.blob).run(rows), np.float32).reshape(len(rows), -1)


@pytest.mark.parametrize("name", NETWORKS)
def test_float_onnx_is_the_float_network(name):
    rows = rows_for(NETWORKS[name])
    expected = float_outputs(name, rows)
    assert relative_error(onnx_outputs(export(random_model(name, True), "onnx"), rows), expected) < 1e-5
    assert relative_error(onnx_outputs(export(random_model(name), "onnx"), rows), expected) < 0.03


@pytest.mark.parametrize("name", NETWORKS)
def test_int8_onnx_follows_the_c_core(name):
    model, rows = random_model(name), rows_for(NETWORKS[name])
    data = export(model, "onnx", int8=True)
    assert relative_error(onnx_outputs(data, rows), core_outputs(model, rows)) < 0.03
    tensors = onnx.load_from_string(data).graph.initializer
    assert {tensor.data_type for tensor in tensors if len(tensor.dims) > 1} == {onnx.TensorProto.INT8}


@pytest.mark.parametrize("name", ["beat", "vgg", "rhythm", "squeeze"])
def test_shipped_models_give_the_same_labels_in_onnxruntime(name, tmp_path):
    stream = parse(run(f"ecg-fetch demo | ecg-peaks | ecg-segment --for {name}").stdout)
    rows = np.array([m["values"] + m.get("timing", []) for m in of_type(stream, "segment")], np.float32)
    model = load(name)
    count = len(model.meta["classes"])
    labels = core_outputs(model, rows)[:, :count].argmax(1)
    run(f"ecg-export {name} --int8 -o {tmp_path}/int8.onnx")
    for data in ((tmp_path / "int8.onnx").read_bytes(), export(model, "onnx")):
        assert (onnx_outputs(data, rows)[:, :count].argmax(1) == labels).mean() >= 0.85
        properties = {entry.key: entry.value for entry in onnx.load_from_string(data).metadata_props}
        assert json.loads(properties["classes"]) == model.meta["classes"]


def test_c_source_holds_the_blob_and_keeps_names_as_text(tmp_path):
    need_tool("gcc")
    shipped = load("rhythm")
    model = Model(shipped.meta | {"name": '*/ "; ü\\\n??/ $size'}, shipped.sections)
    save(model, tmp_path / "odd.model")
    run("ecg-export odd.model --symbol mine -o mine.c", cwd=tmp_path)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "classifier.h"
        #include "mine.c"
        int main(void) {
            printf("%s|%s|", mine_name, mine_classes[1]);
            fwrite(mine, 1, mine_size, stdout);
            return (uintptr_t)mine % 4;
        }
    """)
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{ROOT}/firmware/core"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert run("./main", cwd=tmp_path).stdout == f"{model.name}|af|".encode() + classifier.pack(model)


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        ("rhythm", 2, "--format"),
        ("rhythm --format c --float", 2, "for ONNX"),
        ("rhythm --format c --symbol 1a", 2, "not a C name"),
        ("rhythm -o x.nir", 1, "not a spiking"),
        ("nosuch -o x.c", 1, "no model nosuch"),
        ("rhythm -o nowhere/x.c", 1, "no folder"),
        ("rhythm --format c >/dev/full", 1, "No space"),
    ],
)
def test_refusals(tmp_path, arguments, code, complaint):
    done = run(f"ecg-export {arguments}", code=code, cwd=tmp_path)
    assert complaint in done.stderr and done.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        {"network": None},
        {"network": {"length": 2, "layers": [{"layer": "Nothing"}]}},
        {"network": random_model("odd").meta["network"], "grids": random_model("odd").meta["grids"]},
        {"grids": []},
        {"grids": [[0, 0]] * 4},
    ],
)
def test_a_description_that_does_not_fit_the_weights_is_refused(change):
    model = random_model("short")
    with pytest.raises(EcgError, match="damaged"):
        recover(Model(model.meta | change, model.sections))
