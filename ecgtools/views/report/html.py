"""Fill a template and write it, with every value escaped unless it is marked as markup."""

import os
from functools import cache
from typing import Any, BinaryIO

import jinja2

from ecgtools import __version__
from ecgtools.files import atomic_path
from ecgtools.views import findings, words
from ecgtools.views.report.document import TONES


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ecgtools.views.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        version=__version__, disclaimer=words.DISCLAIMER, span_look=words.span_look, tones=TONES
    )
    environment.filters.update(
        kind=lambda block: type(block).__name__,
        duration=words.length,
        percent=words.percent,
        counted=words.counted,
        not_judged=findings.not_judged,
        looked_for=findings.looked_for,
        finding_name=findings.finding_name,
        frequent_ectopy=findings.frequent_ectopy,
        shown=words.shown,
        whole=lambda value: "–" if value is None else f"{value:,.0f}",
    )
    return environment


def write_page(template: str, path: str | os.PathLike[str], **values: Any) -> None:
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        fill(template, file, **values)


def fill(template: str, file: BinaryIO, **values: Any) -> None:
    """Write piece by piece, so that a page of many records is never in memory at once."""
    file.writelines(piece.encode() for piece in _environment().get_template(template).generate(**values))
