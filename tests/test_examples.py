"""The examples in the README, the docs and the help run, unless they need a board, and the links hold."""

import re
import shutil
import sys
from importlib import import_module

import pytest

from ecgtools.analysis.corrections.edits import Note
from ecgtools.cli import COMMANDS
from ecgtools.review.session_cache import SessionCache, Settings, find_entries
from tests.support import ROOT, need_tool, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

NEEDS_MORE = re.compile(
    r"/dev/tty|^ecg-(flash|fpga) write|^(make|arduino-cli|teensy_|dask|pip|\. |export )|--scheduler"
    r"|^ecg-review (?!.*(--groups|-o ))"  # it serves until it is stopped
)
DATABASES = r"\b(?:(?:mit|sv|nst|af|cu|vf|lu|qt)db|cinc201[57]|chapman|ptb-xl|not-ecg)\b"
ROUTED_IN_TESTS_FPGA = "ecg-fpga build --board icebreaker"

# The commands stay as they are written, on less signal and with less training.
SHORTER = [
    (r"^ecg-fetch (?=.*(mitdb[: ]|ecg-flash run|ecg-fpga run))", "ecg-fetch --to 20 "),
    (r"(ecg-train \w+)", r"\1 --epochs 1 --steps 2 --qat-epochs 0"),
    (r"python examples/", f"{sys.executable} {ROOT}/examples/"),
    (r"--realtime", "--seconds 45"),
    (r"--speed 1\b", "--speed 1000"),
]


def blocks(language):
    for page in PAGES:
        if page.stem == "tutorial":
            continue  # its blocks build on one another, and test_generated_docs.py runs them in order
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
        ):
            yield f"{page.stem}-{number}", text


def help_examples():
    for name in COMMANDS:
        main = import_module(f"ecgtools.cli.{name}").main
        commands = [main, *getattr(main, "commands", {}).values()]
        yield f"ecg-{name}", "\n".join(command.example for command in commands)


def scripts():
    for name, text in [*blocks("sh"), *help_examples()]:
        lines = dict.fromkeys(text.replace("\\\n", " ").splitlines())
        script = "\n".join(
            line for line in lines if not NEEDS_MORE.search(line) and ROUTED_IN_TESTS_FPGA not in line
        )
        for pattern, replacement in SHORTER:
            script = re.sub(pattern, replacement, script, flags=re.M)
        if "ecg-" in script:
            yield pytest.param(script, id=name)


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """The files that the examples take a user to have."""
    folder = tmp_path_factory.mktemp("home")
    (folder / "incoming").mkdir()
    run(
        "ecg-fetch demo | ecg-convert -o ecg_2024-03-09.csv && ecg-fetch demo | ecg-convert -o night.edf && "
        "ecg-synth --fs 250 | ecg-convert -o arduino.txt && cp night.edf incoming",
        cwd=folder,
    )
    session = SessionCache(find_entries([str(folder / "night.edf")]), Settings()).session(0)
    session.edit(session.snapshot().revision, Note(5, "palpitations"))
    shutil.copytree(folder / "incoming", folder / "study")
    (folder / "diary.csv").write_text("onset,symptom\n5,dizzy\n20,palpitations\n")
    (folder / "hypnogram.txt").write_text("W\n")
    (folder / "intervals.txt").write_text("RR (ms)\n" + "800\n830\n810\n780\n" * 50)
    (folder / "ptbdb_abnormal.csv").write_text((",".join(["0.5", "0.1"] * 93 + ["0", "1"]) + "\n") * 3)
    return folder


@pytest.mark.parametrize("script", list(scripts()))
def test_a_shell_example_runs(script, users_files, tmp_path, database):
    for name in re.findall(DATABASES, script):
        database(name)
    if "ECG5000" in script:
        shutil.copy(database("ecg5000") / "ECG5000_TRAIN.txt", tmp_path)
    if re.search("ecg-flash|ecg-fpga", script):
        need_tool("arm-none-eabi-gcc", "qemu-system-arm", "avr-gcc", "verilator")
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    before = set(tmp_path.rglob("*"))
    done = run(f"set -e\n{script}", cwd=tmp_path, HOME=tmp_path)
    assert done.stdout or set(tmp_path.rglob("*")) - before or script == "ecg-serial --list"


@pytest.mark.parametrize("code", [pytest.param(text, id=name) for name, text in blocks("python")])
def test_a_python_example_runs(code, tmp_path, database):
    for name in re.findall(DATABASES, code):
        database(name)
    if "dask_jobqueue" in code:
        assert compile(code, "example", "exec")  # it needs a Slurm cluster
    else:
        done = run(f"{sys.executable} -", code.encode(), cwd=tmp_path, PYTHONPATH=ROOT)
        assert done.stdout or any(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
    targets = run("make help", cwd=ROOT).stdout.decode().split()
    assert set(re.findall(r"(?:`|^)make ([a-z][\w-]*)", text, re.M)) <= set(targets)


def test_the_encoder_experiment_writes_its_table(mirror, tmp_path):
    options = 'METHODS=tbr TRAIN="--to 60 mitdb/119 mitdb/208" TEST="--to 60 mitdb/106"'
    quick = 'OPTIONS="--epochs 1 --steps 2 --qat-epochs 0"'
    run(f"make -C examples/encoders {options} {quick} OUT={tmp_path}", cwd=ROOT)
    assert (tmp_path / "table.md").read_text().splitlines()[2].startswith("| TBR |")
