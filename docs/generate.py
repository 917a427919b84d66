"""`make docs`: write api.md from the docstrings, and the tutorial's output from its commands."""

import ast
import os
import re
import subprocess
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
LINE_COLUMNS = 100

#: What is public: by section, each module within ecgtools and its names.
PUBLIC = {
    "Recordings and arrays": {
        "api.result": "analyze_record Result",
        "api.live": "Analyzer",
        "api.arrays": "read clean detect analyze",
        "errors": "EcgError EcgWarning",
    },
    "Sources": {
        "sources.fetch": "fetch",
        "formats.recording": "ReadOptions",
        "sources.serial.stream": "read_port",
        "sources.serial.options": "PortOptions",
        "sources.synth.stream": "synthesize",
        "sources.synth.plan": "Plan Span",
    },
    "Stages": {
        "analysis.pipeline": "Pipeline label_beats",
        "analysis.filtering": "filter_signal",
        "analysis.peaks": "find_peaks",
        "analysis.rr": "add_intervals",
        "analysis.classify": "classify",
        "analysis.refine.stage": "refine",
        "analysis.rhythm.stage": "find_episodes",
        "analysis.rhythm.thresholds": "Thresholds",
        "analysis.waves.stage": "find_waves",
        "analysis.hrv.stage": "add_hrv",
        "analysis.hrv.variability": "hrv_of",
        "analysis.segment": "segment",
        "analysis.spikes.encode": "encode_spikes",
        "analysis.spikes.decode": "decode_spikes",
        "analysis.spikes.codes": "encode decode",
    },
    "Results": {
        "formats.convert": "convert",
        "views.pictures.files": "plot",
        "views.pictures.plot": "Request",
        "views.report.page": "report",
        "scoring.compare": "score_records",
        "scoring.totals": "with_totals",
        "scoring.table": "format_scores",
        "batch.screening": "screen Request",
        "batch.job": "Settings",
        "batch.pool": "run_in_processes",
    },
    "The stream": {
        "stream.reader": "Reader",
        "stream.writer": "write",
        "stream.records": "records per_record Record",
        "stream.messages": "with_history",
    },
    "Models": {
        "models.model": "load save Model",
        "training.data.dataset": "collect",
        "training.networks.layers": "Network",
        "training.settings": "Settings",
        "training.trainer": "train_network",
        "training.export.formats": "export",
    },
}

INTRODUCTION = """# API reference

This page defines what is public in Python: these names and parameters keep working in later releases.
Anything else in the package may change. [From Python](python.md) is the introduction, and a *message* is a
dictionary from [the stream](stream.md). `make docs` writes this page from the docstrings.
"""

Definition = ast.FunctionDef | ast.ClassDef


def reference() -> str:
    parts = [INTRODUCTION]
    for section, modules in PUBLIC.items():
        parts.append(f"## {section}\n")
        for module, names in modules.items():
            tree = ast.parse((ROOT / "ecgtools" / f"{module.replace('.', '/')}.py").read_text())
            found = {node.name: node for node in tree.body if isinstance(node, Definition)}
            home = "ecgtools" if module.startswith(("api.", "errors")) else f"ecgtools.{module}"
            for name in names.split():
                parts += [f"### `{home}.{name}`\n", *_entry(found[name], name)]
    return "\n".join(parts)


def _entry(node: Definition, name: str) -> Iterator[str]:
    if signature := _signature(node, name):
        yield f"```text\n{signature}\n```\n"
    if text := ast.get_docstring(node):
        text = re.sub(r"^    (\w+): ", r"- `\1`: ", text.replace("Attributes:\n", ""), flags=re.M)
        yield re.sub(r"^>>> ", "    ", text, flags=re.M) + "\n"
    for member in node.body if isinstance(node, ast.ClassDef) else ():
        if isinstance(member, ast.FunctionDef) and member.name[0] != "_" and ast.get_docstring(member):
            yield from _entry(member, f"{name}.{member.name}")


def _signature(node: Definition, name: str) -> str:
    if isinstance(node, ast.ClassDef):
        if node.name == "Result":  # analyze_record makes it
            return ""
        for member in node.body:
            if isinstance(member, ast.FunctionDef) and member.name == "__init__":
                return _signature(member, name).removesuffix(" -> None")
        fields = [_field(each) for each in node.body if isinstance(each, ast.AnnAssign)]
        return _wrapped(f"{name}({', '.join(fields)})") if fields else ""
    returns = f" -> {ast.unparse(node.returns)}".replace("'", "") if node.returns else ""
    if any(ast.unparse(each).endswith("property") for each in node.decorator_list):
        return name + returns
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return _wrapped(f"{name}({re.sub(r'^self(, )?', '', ast.unparse(node.args))}){returns}")


def _field(node: ast.AnnAssign) -> str:
    return ast.unparse(node.target) + (f"={ast.unparse(node.value)}" if node.value else "")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, LINE_COLUMNS, subsequent_indent="    ", break_on_hyphens=False)


def tutorial() -> str:
    """The page, with each `text` block that follows an `sh` block holding what that prints."""
    environment = {**os.environ, "PATH": f"{ROOT / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as folder:

        def with_output(match: re.Match[str]) -> str:
            # On a terminal, ecg-analyze prints what --plain does.
            script = re.sub(r"^(ecg-analyze [^|\n]*)$", r"\1 --plain", match[2], flags=re.M)
            command = ["bash", "-e", "-o", "pipefail", "-c", script]
            printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
            return f"{match[1]}\n```text\n{printed}```\n" if match[3] else match[1]

        blocks = r"^(```sh\n(.*?)^```\n)(\n```text\n.*?^```\n)?"
        return re.sub(blocks, with_output, (DOCS / "tutorial.md").read_text(), flags=re.M | re.S)


if __name__ == "__main__":
    (DOCS / "api.md").write_text(reference())
    (DOCS / "tutorial.md").write_text(tutorial())
