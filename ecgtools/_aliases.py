"""The import paths of earlier releases. Each still imports, and gives the names of its new module."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each earlier module and where it is now, both within `ecgtools`.
MOVED = {
    "analysis.corrections.rulings": "analysis.corrections.overrides",
    "analysis.corrections.stretches": "analysis.corrections.intervals",
    "analysis.cutting": "analysis.feed",
    "analysis.method1": "analysis.cutoff",
    "analysis.rhythm.labels": "stream.episode_kinds",
    "analysis.scoring": "scoring",
    "analysis.scoring.beats": "scoring.beats",
    "analysis.scoring.compare": "scoring.compare",
    "analysis.scoring.confusion": "scoring.confusion",
    "analysis.scoring.episodes": "scoring.episodes",
    "analysis.scoring.matching": "analysis.matching",
    "analysis.scoring.runs": "scoring.runs",
    "analysis.scoring.table": "scoring.table",
    "analysis.scoring.totals": "scoring.totals",
    "analysis.scoring.track": "scoring.track",
    "arrays": "api.arrays",
    "batch.pipeline": "analysis.pipeline",
    "batch.table": "views.summary_table",
    "devices.held": "devices.pending",
    "formats.kinds": "formats.file_formats",
    "models.driver": "models.classifier",
    "review.shelf": "review.session_cache",
    "sources.beat_tables": "formats.beat_tables",
    "sources.edf": "formats.edf.reader",
    "sources.edf_header": "formats.edf.header",
    "sources.intake": "formats.input_file",
    "sources.leads": "formats.leads",
    "sources.paths": "formats.paths",
    "sources.recording": "formats.recording",
    "sources.text": "formats.text",
    "sources.text.cells": "formats.text.cells",
    "sources.text.columns": "formats.text.columns",
    "sources.text.decoding": "formats.text.decoding",
    "sources.text.describing": "formats.text.describing",
    "sources.text.dialect": "formats.text.dialect",
    "sources.text.layout": "formats.text.layout",
    "sources.text.preamble": "formats.text.preamble",
    "sources.text.rate": "formats.text.rate",
    "sources.text.reader": "formats.text.reader",
    "sources.text.reshaping": "formats.text.reshaping",
    "sources.text.scaling": "formats.text.scaling",
    "sources.text.table": "formats.text.table",
    "sources.text.timing": "formats.text.timing",
    "sources.text.vocabulary": "formats.text.vocabulary",
    "sources.wfdb": "formats.wfdb",
    "sources.wfdb.annotations": "formats.wfdb.annotations",
    "sources.wfdb.header": "formats.wfdb.header",
    "sources.wfdb.record": "formats.wfdb.reader",
    "sources.wfdb.segments": "formats.wfdb.segments",
    "sources.wfdb.signals": "formats.wfdb.signals",
    "training.arena": "training.quantization.arena",
    "training.augment": "training.data.augment",
    "training.challenge": "training.data.challenge",
    "training.compiler": "training.quantization.compiler",
    "training.dataset": "training.data.dataset",
    "training.decompiler": "training.quantization.decompiler",
    "training.graph": "training.networks.graph",
    "training.grids": "training.quantization.grids",
    "training.holter": "training.data.holter",
    "training.interpolation": "training.data.interpolation",
    "training.layers": "training.networks.layers",
    "training.module": "training.networks.module",
    "training.operations": "training.networks.operations",
    "training.split": "training.data.split",
    "training.windows": "training.data.windows",
    "views.brief": "views.terminal_summary",
    "views.digest": "views.overview",
    "views.formats": "formats",
    "views.formats.convert": "formats.convert",
    "views.formats.edf": "formats.edf.writer",
    "views.formats.spool": "formats.spool",
    "views.formats.tables": "formats.text.writer",
    "views.formats.wfdb": "formats.wfdb.writer",
    "views.monitor.trace": "views.monitor.waveform",
    "views.monitor.watch": "views.monitor.state",
    "views.report.figures": "views.report.svg",
    "views.salvage": "views.partial_records",
    "views.tape": "views.ring_buffer",
}

#: For an earlier module, the names that it had and what they are called now.
RENAMED = {
    "analysis.corrections.rulings": {"Pin": "Override", "Rulings": "EpisodeOverrides"},
    "analysis.corrections.stretches": {"Stretch": "Interval", "Stretches": "Intervals"},
    "devices.held": {"HeldSamples": "PendingSamples"},
    "models.driver": {"Result": "Output"},
    "review.shelf": {"Shelf": "SessionCache"},
    "sources.intake": {"Intake": "InputFile"},
    "views.brief": {"brief": "summary_lines"},
    "views.digest": {"Digest": "Overview"},
    "views.monitor.trace": {"Trace": "Waveform"},
    "views.monitor.watch": {"Watch": "MonitorState"},
    "views.salvage": {"SoundRecords": "PartialRecords"},
    "views.tape": {"Tape": "RingBuffer"},
}

_PREFIX = "ecgtools."


class _Finder:
    """Both the finder and the loader of the import system's protocol."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in MOVED:
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)
        if hasattr(module, "__path__"):
            return
        names = vars(import_module(_PREFIX + MOVED[old]))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
        vars(module).update({was: names[now] for was, now in RENAMED.get(old, {}).items()})


def install() -> None:
    # First, because a moved module may have left a stale folder or compiled file behind.
    sys.meta_path.insert(0, _Finder())
