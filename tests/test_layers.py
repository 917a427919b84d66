"""Imports run one way, and the default pipeline starts without the heavy libraries."""

import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT, run

LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"batch", "review", "api"},
    {"views", "devices", "training"},
    {"scoring"},
    {"analysis"},
    {"models"},
    {"sources"},
    {"formats"},
    {"stream"},
    {"files"},
    {"errors", "_core", "_aliases", "__version__"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: use absolute imports"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("ecgtools."))


def test_imports_run_down_the_layers():
    upward = []
    for path in (ROOT / "ecgtools").rglob("*.py"):
        own = path.relative_to(ROOT / "ecgtools").parts[0].removesuffix(".py")
        upward += [(path, part) for part in imported_parts(path) if part != own and DEPTH[part] <= DEPTH[own]]
    assert upward == []


def test_no_file_of_the_episode_analysis_includes_its_way_back_to_itself():
    needs = {}
    for path in (ROOT / "firmware" / "core" / "rhythm").glob("*.[ch]"):
        included = {
            (path.parent / name).resolve() for name in re.findall(r'#include "(.+)"', path.read_text())
        }
        unit = path.resolve().with_suffix("")
        needs.setdefault(unit, set()).update({each.with_suffix("") for each in included} - {unit})
    order = [unit.name for unit in TopologicalSorter(needs).static_order() if unit.parent.name == "rhythm"]
    assert order[-1] == "rhythm" and order.index("clock") < order.index("runs")
    # A header that declared another file's functions would hide a circle.
    for header in (ROOT / "firmware" / "core" / "rhythm").glob("*.h"):
        for name in re.findall(r"^(?!typedef|static)\w.*?(ecg_\w+)\(", header.read_text(), re.MULTILINE):
            assert re.search(rf"^\w.*\b{name}\(", header.with_suffix(".c").read_text(), re.MULTILINE), name


def test_the_second_reading_imports_only_numpy(tmp_path):
    run("ecg-synth --seconds 20 | ecg-convert -o r.hea", cwd=tmp_path)
    done = run("ecg-analyze r --plain", cwd=tmp_path, PYTHONPROFILEIMPORTTIME=1)
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert modules & {"numpy", "scipy", "wfdb", "pandas", "torch", "matplotlib", "rich"} == {"numpy"}


def test_the_first_reading_imports_nothing_heavy(tmp_path):
    run("ecg-synth --seconds 20 --pvc 0.1 --ann atr | ecg-convert -o r.hea", cwd=tmp_path)
    done = run(
        "ecg-fetch --ann atr r | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm"
        " && ecg-analyze r --plain --no-refine",
        cwd=tmp_path,
        PYTHONPROFILEIMPORTTIME=1,
    )
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in modules
    assert not modules & {"numpy", "scipy", "wfdb", "pandas", "torch", "matplotlib", "rich"}
    assert not [
        name for name in modules if name.startswith(("ecgtools.review", "ecgtools.analysis.corrections"))
    ]
