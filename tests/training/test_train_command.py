"""ecg-train as a user runs it, and the recipes on a little real data."""

import json
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ecgtools.analysis.reference import LabelTable
from ecgtools.analysis.segment import segment
from ecgtools.errors import EcgError, EcgNote
from ecgtools.models import classifier
from ecgtools.models.cuts import CUTS
from ecgtools.models.model import load
from ecgtools.models.net import Net
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.training.catalog import load_recipe
from ecgtools.training.data.dataset import collect
from ecgtools.training.networks.graph import lay_out, multiply_adds, stored_values
from ecgtools.training.networks.layers import Network
from tests.support import ROOT, encode, environment, of_type, parse, run

pytestmark = pytest.mark.torch


def stream_of(rows, name="r", cut=None):
    header = messages.header(name, 250, [])
    header["history"] = [{"stage": "segment", "cut": cut}] if cut else []
    body = [{"type": "segment", "record": name, "t": 0, "end": 1, "sample": 0, **row} for row in rows]
    return [header, *body, *messages.closing(name, 250, 0)]


def test_train_interrupt_resume_and_classify(mirror, tmp_path):
    """Record 119 has N and V beats, so calling every beat N gives a macro F1 below 0.5."""
    (tmp_path / "beats").write_bytes(
        run("ecg-fetch --ann atr --to 5m mitdb/119 | ecg-peaks | ecg-segment --for vgg").stdout
    )
    line = "ecg-train vgg --split beats --epochs 8 --batch 32 --name mine -o mine.model <beats"
    with subprocess.Popen(
        ["bash", "-c", f"exec {line}"],
        cwd=tmp_path,
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as first:
        next(text for text in first.stderr if "epoch 1/8" in text)
        first.send_signal(signal.SIGINT)
        assert "Traceback" not in first.stderr.read()
    assert first.returncode == 130 and not (tmp_path / "mine.model").exists()

    done = run(f"{line} --json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert "resuming after epoch" in done.stderr
    assert result["split"] == "beats" and result["int8"]["f1"]["V"] > 0.9
    assert sorted(path.name for path in tmp_path.iterdir()) == ["beats", "mine.model"]

    pipeline = "ecg-fetch --from 5m --to 6m --ann atr mitdb/119 | ecg-peaks | ecg-classify --model mine.model"
    stream = parse(run(pipeline, cwd=tmp_path).stdout)
    expected = sum(note["symbol"] == "V" for note in of_type(stream, "annotation"))
    assert abs(of_type(stream, "summary")[0]["labels"]["V"] - expected) <= 2 < expected


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
@pytest.mark.parametrize(("name", "steps"), [("rhythm", 60), ("squeeze", 40)])
def test_window_recipes_learn(mirror, name, steps):
    """A third of the windows each: sinus rhythm, AF, and electrode motion with no heart in it."""
    labels = {"mitdb/122": "normal", "mitdb/203": "af", "nstdb/em": "noise"}
    cut = CUTS[name] | {"length": 513, "hop": 256}
    recipe = load_recipe(name)
    settings = replace(
        recipe.DEFAULTS, epochs=1, steps=steps, batch=16, split="beats", validation=0.1, qat_epochs=0
    )
    model = recipe.train(segment(fetch(*labels, stop_s=360), cut, labels=LabelTable(labels)), settings)
    assert model.meta["training"]["int8"]["accuracy"] > 0.6
    assert model.meta["input"] == CUTS[name] | {"length": 513} and classifier.pack(model)


def test_squeeze_has_the_published_size():
    nodes = lay_out(Network(length=2049, layers=load_recipe("squeeze").LAYERS))
    assert stored_values(nodes) == 191_251 and round(multiply_adds(nodes) / 1e5) == 804
    assert (nodes[-2].length, nodes[-2].channels) == (257, 32)
    assert load("squeeze").meta["parameters"] == 191_251


def test_shipped_models_keep_to_their_budgets():
    assert (ROOT / "ecgtools/models/shipped/rhythm.model").stat().st_size <= 40_000
    assert load("rhythm").meta["multiply_adds"] <= 3e6
    assert Net(load("squeeze").blob).arena_bytes < 90_000


def test_without_torch_it_says_how_to_get_it(tmp_path):
    script = "import sys; sys.modules['torch'] = None; from ecgtools.cli.train import main; main(['vgg'])"
    done = run(f'{sys.executable} -c "{script}"', code=1, cwd=tmp_path, PYTHONPATH=ROOT)
    assert "ecg-toolbox[train]" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        ("nosuch", 2, "vgg"),
        ("vgg --quantize ptq --qat-epochs 2", 2, "contradicts"),
        ("vgg -o nowhere/x.model", 1, "cannot write"),
        ("vgg --init nosuch", 1, "no model nosuch"),
    ],
)
def test_refusals(tmp_path, arguments, code, complaint):
    assert complaint in run(f"ecg-train {arguments}", code=code, cwd=tmp_path).stderr


def test_collect_keeps_the_classes_asked_for():
    rows = [{"label": "NVx"[i % 3], "values": [i, 0.5], "timing": [1]} for i in range(12)]
    with pytest.warns(EcgNote, match="4 x"):
        dataset = collect(parse(encode(stream_of(rows, cut={"length": 2, "hop": 1}))), ("V", "N"))
    assert np.array_equal(dataset.values[:3], [[0, 0.5, 1], [1, 0.5, 1], [3, 0.5, 1]])
    assert dataset.labels.tolist() == [1, 0] * 4 and dataset.model_input({}) == {"length": 2}


GOOD = [{"label": "N", "values": [0, 1]}] * 8


@pytest.mark.parametrize(
    ("stream", "complaint"),
    [
        ([], "empty"),
        (stream_of([]), "put ecg-segment"),
        (stream_of(GOOD)[:-1], "cut short"),
        (stream_of(GOOD[:3]), "too few"),
        (stream_of([{"label": None, "values": [1]}]), "--ann atr"),
        (stream_of([*GOOD, {"label": "N", "values": [1]}]), "1 values and others have 2"),
        (stream_of(GOOD, cut={"fs": 1}) + stream_of(GOOD, "s", {"fs": 2}), "s was cut differently"),
        *(
            (stream_of([{"label": "N", "values": bad}]), "finite")
            for bad in (None, [], [None], [1e99], [[1]], "12")
        ),
    ],
)
def test_collect_refuses(stream, complaint):
    with pytest.raises(EcgError, match=complaint):
        collect(stream, ("N",))
