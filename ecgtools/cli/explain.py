"""The pipeline that a call of ecg-analyze stands for."""

import shlex
from collections.abc import Collection

import click
from click.core import ParameterSource

from ecgtools.stream.messages import tidy
from ecgtools.views.outputs import STUDY_TABLES, kind_of
from ecgtools.views.words import RECORD_FIELD

STREAM_FILE = "analysis.ndjson"


def pipeline_text(ctx: click.Context, fetch_options: Collection[str], rhythm_options: Collection[str]) -> str:
    """Shell commands with the same results. The options are the names of those that each command takes."""
    values = ctx.params
    sources = [f"./{s}" if s.startswith("-") and s != "-" else s for s in values["sources"]]
    paths, every_lead = values["paths"], [] if values["leads"] else ["--lead", "all-ecg"]
    is_full = values["hrv"] or values["by"] or "hrv" in map(kind_of, paths)
    writers = [_writer(path, _given(ctx, ["subject", "note"])) for path in paths]
    commands = [
        ["ecg-fetch", *every_lead, *_given(ctx, fetch_options), *sources],
        ["ecg-filter"],
        ["ecg-peaks", "--fuse"],
        ["ecg-rr"],
        ["ecg-classify", *_given(ctx, ["model"])],
        *([["ecg-refine"]] if values["refine"] else []),
        ["ecg-rhythm", *_given(ctx, rhythm_options)],
        *([["ecg-waves"]] if values["waves"] else []),
        ["ecg-hrv", *_given(ctx, ["by"]), *([] if is_full else ["--time-domain"])],
    ]
    commands[-1] += [] if paths else _given(ctx, ["binary", "json", "only"])
    chain = " | ".join(map(shlex.join, commands))
    if len(paths) <= 1:
        return " | ".join([chain, *writers])
    return "\n".join([f"{chain} > {STREAM_FILE}", *(f"{writer} < {STREAM_FILE}" for writer in writers)])


def _given(ctx: click.Context, names: Collection[str]) -> list[str]:
    words = []
    for option in ctx.command.params:
        name = option.name or ""
        if name in names and ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag, value = max(option.opts, key=len), ctx.params[name]
            for each in value if option.multiple else [value]:
                words += (
                    [flag] if each is True else [flag, str(tidy(each) if isinstance(each, float) else each)]
                )
    return words


def _writer(path: str, heading: list[str]) -> str:
    kind = kind_of(path)
    tables = {table: ["ecg-convert", "--only", table] for table in ("beat", "episode")}
    tables |= {table: ["ecg-convert", "--to", table] for table in STUDY_TABLES}
    command = {"report": ["ecg-report", *heading], "picture": ["ecg-plot"], **tables}.get(
        kind, ["ecg-convert"]
    )
    # Only ecg-plot writes a file for each record.
    return shlex.join([*command, "-o", path if kind == "picture" else path.replace(RECORD_FIELD, "all")])
