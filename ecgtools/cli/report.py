"""ecg-report: a Holter report as one HTML page."""

import click

from ecgtools.cli.command import command
from ecgtools.cli.pipe import read_stdin


@command(
    example="ecg-fetch mitdb/208 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm \\\n"
    "  | ecg-report -o 208.html"
)
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    type=click.Path(readable=False),
    required=True,
    help="The .html file.",
)
def main(path: str) -> None:
    """Write a Holter report as one self-contained page.

    It gives the findings first; then the heart-rate trend, hourly counts, the episode timeline, HRV, the
    median beat with trends of QTc and ST, a strip for each kind of finding, and the models and versions used.
    The page has no scripts and loads nothing. Print it from a browser at 100 % for a PDF with strips at
    25 mm/s.

    Several records follow one another on the page; ecg-screen --report gives each its own. The report
    comes from a research tool and is not a diagnosis.
    """
    if path.lower().endswith((".pdf", ".png", ".svg")):
        raise click.UsageError("the report is HTML: name a .html file and print that, or use ecg-plot")
    messages = read_stdin()
    from ecgtools.views.report.page import report

    report(messages, path)
