"""Save the pictures of a stream as PNG, SVG or PDF."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgtools.errors import EcgError, warn
from ecgtools.files import atomic_path
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record
from ecgtools.views.outputs import save_each
from ecgtools.views.partial_records import PartialRecords
from ecgtools.views.pictures.page import compose, drawing, paginate
from ecgtools.views.pictures.plot import Page, Request, page_of
from ecgtools.views.words import RECORD_FIELD

FORMATS = ("png", "svg", "pdf")
DEFAULT_DPI = 150
MARGIN_MM = 6
PDF_HEIGHT_MM = 192  # with its margins, a page fits A4 and Letter on their side, at true scale
MAX_PIXELS = 120_000_000


def plot(
    messages: Iterable[Message],
    path: str | os.PathLike[str],
    request: Request | None = None,
    dpi: int = DEFAULT_DPI,
) -> None:
    """Draw a stream. A PDF takes every record; a PNG or SVG takes one, unless its name has {record}.

    A stream that is cut short is drawn as far as it goes, and EcgError is raised after that.
    """
    name, request = os.fspath(path), request or Request()
    kind = Path(name).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise EcgError(f"cannot tell the format of {name}; end its name with .png, .svg or .pdf")
    stream = PartialRecords(messages)
    with drawing():
        if RECORD_FIELD in name:
            save_each(stream, name, lambda record, own: _save(iter([record]), own, kind, request, dpi))
        else:
            _save(iter(stream), name, kind, request, dpi)
    stream.raise_fault()


def _save(stream: Iterator[Record], name: str, kind: str, request: Request, dpi: int) -> None:
    with atomic_path(name) as temporary:
        if kind == "pdf":
            _save_pdf((page_of(record, request) for record in stream), temporary, dpi)
            return
        first = next(stream)
        page = page_of(first, request)
        figure = compose(page.panels, page.width, MARGIN_MM)
        if kind == "png" and (figure.get_size_inches() * dpi).prod() > MAX_PIXELS:
            raise EcgError(f"{name} would be too large at {dpi} dpi; lower --dpi, or write a PDF")
        figure.savefig(temporary, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    if others := sum(1 for _ in stream):
        warn(
            f"drew {first.name} but not the {others} after it; write a PDF, or use -o '{RECORD_FIELD}.{kind}'"
        )


def _save_pdf(pages: Iterable[Page], path: Path, dpi: int) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    with open(path, "wb") as file, PdfPages(file, metadata={"CreationDate": None}) as pdf:
        for page in pages:
            title, *panels = page.panels
            for sheet in paginate(panels, PDF_HEIGHT_MM - title.height):
                pdf.savefig(compose([title, *sheet], page.width, MARGIN_MM), dpi=max(dpi, 200))
