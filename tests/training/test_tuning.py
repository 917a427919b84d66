"""ecg-train --init: it helps on the user's patients, keeps the others, and says how it did."""

import json
import sys
import warnings

import pytest

from ecgtools.training.comparison import compared, warn_of_doubts
from ecgtools.training.trainer import figures
from tests.support import ROOT, of_type, parse, run

pytestmark = pytest.mark.torch

FIRST_READING = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify"
#: This user counts one of the patient's wide beats as S, which no model would.
HABIT = """sed 's/"symbol":"V"/"symbol":"S"/'"""


def f1(line, label, cwd):
    score = parse(run(f"{line} | ecg-score --from 0 --json", cwd=cwd).stdout)[
        -1 if "mitdb" not in line else -2
    ]
    (found, true), (right, said) = (score["classes"][label][key] for key in ("se", "ppv"))
    return (found + right) / (true + said)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    """No database is in sight here."""
    folder = tmp_path_factory.mktemp("tuned")
    for name, seed in (("first", 1), ("later", 2)):
        run(
            f"ecg-synth --seconds 400 --pvc 0.15 --muscle 0.02 --seed {seed} --ann atr | {HABIT} > {name}",
            cwd=folder,
        )
    line = "ecg-train beat --init beat --steps 100 --epochs 3 -o tuned.model < first"
    return folder, run(line, cwd=folder, ECGTOOLS_MIRROR=folder / "nowhere")


def test_it_learns_the_users_labels_in_both_readings_and_keeps_other_patients(tuned, mirror):
    folder, done = tuned
    for line in (
        "<later " + FIRST_READING + " {}",
        "<later ecg-analyze - {}",
        "<later " + FIRST_READING + " {} | ecg-refine --labeller tuned.model",
    ):
        assert f1(line.format("--model tuned.model"), "S", folder) > 0.8
    assert f1("<later ecg-analyze -", "S", folder) < 0.1
    others = "ecg-analyze --ann atr --to 10m mitdb/106 mitdb/119 mitdb/209 svdb/823 svdb/859"
    for options in ("", "--no-refine"):
        for label in "VS":
            old, new = (
                f1(f"{others} {options} {more}", label, folder) for more in ("", "--model tuned.model")
            )
            assert new > old - 0.03

    text = done.stdout.decode()
    assert "F1 of the second reading on the last 20 % of the 1 recordings tuned on" in text
    assert "before    after" in text and "generated patients" in text
    assert "rest on too few examples" in done.stderr
    piped = run(f"<later {FIRST_READING} --model tuned.model | ecg-refine", cwd=folder)
    assert "--labeller" in piped.stderr and of_type(parse(piped.stdout), "beat")
    again = run("ecg-train beat --init tuned.model --steps 2 --json -o tuned2.model < later", cwd=folder)
    assert json.loads(again.stdout)["comparisons"][1]["before"]["S"] > 0.8


def test_whole_patients_are_held_out_too_when_there_are_enough(mirror, tmp_path):
    records = " ".join(f"mitdb/{number}" for number in (101, 106, 119, 208, 223))
    line = f"ecg-fetch -b --ann atr --to 1m {records} | ecg-train beat --init beat --steps 2 --json"
    result = json.loads(run(line, cwd=tmp_path).stdout)
    assert len(result["validation_records"]) == 1 and result["split"] == "patients"
    assert [each["data"].split()[1] for each in result["comparisons"][::2]] == [
        "held-out",
        "last",
        "patients,",
    ]


@pytest.mark.parametrize(("recipe", "only"), [("beat", "--only header,segment,end"), ("vgg", "")])
def test_any_model_is_compared_with_its_start_and_harm_is_warned_of(tmp_path, recipe, only):
    cut = "ecg-synth --seconds 200 --pvc 0.2 --ann atr | ecg-filter | ecg-peaks"
    cut += f" | ecg-segment --for {recipe} {only}"
    line = f"{cut} | ecg-train {recipe} --init {recipe} --split beats --epochs 1 --steps 3 --qat-epochs 0"
    done = run(f"{line} --rate 0.3 --json", cwd=tmp_path)
    (comparison,) = json.loads(done.stdout)["comparisons"]
    assert comparison["before"]["N"] > 0.85 and "F1 got worse on the" in done.stderr
    assert "nothing was held out" in run(f"{line} --validation 0", cwd=tmp_path).stderr


def test_the_warnings_go_by_the_scores_and_the_counts():
    def warned(right, count):
        before, after = (
            {"N": {"N": 900, "V": 0}, "V": {"N": count - each, "V": each}} for each in (count, right)
        )
        with warnings.catch_warnings(record=True, action="always") as caught:
            warn_of_doubts([compared("these", figures(before), figures(after), 900 + count)])
        return [str(each.message) for each in caught]

    assert warned(99, 100) == []
    assert warned(60, 100) == ["F1 got worse on these: N from 1.000 to 0.978, V from 1.000 to 0.750"]
    assert warned(7, 7) == ["the scores on these rest on too few examples to go by: 7 V"]


def test_a_model_of_your_own_learns_from_npz_and_is_scored_as_a_stage(tmp_path):
    def beats(seed):
        source = f"ecg-synth --seconds 200 --pvc 0.2 --seed {seed} --ann atr"
        return f"{source} | ecg-filter | ecg-peaks | ecg-segment --for snn"

    example = f"{sys.executable} {ROOT}/examples/own-model"
    run(f"{beats(1)} -o beats.npz && {example}/train.py beats.npz mine.onnx", cwd=tmp_path)
    labelled = f"{beats(2)} --json | {example}/label.py mine.onnx"
    assert f1(labelled, "V", tmp_path) > 0.95
    assert parse(run(f"{labelled} | ecg-refine", cwd=tmp_path).stdout)[0]["history"][-1]["labeller"] is None
