"""ecg-report: a Holter report, as one HTML page or as a PDF."""

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import events_option, heading_options
from ecgtools.cli.pipe import adding_events, read_stdin


@command(
    example="ecg-analyze mitdb/208 | ecg-report -o 208.html\n"
    "ecg-analyze night.edf | ecg-report --events diary.csv --subject P07 -o report.pdf"
)
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    type=click.Path(readable=False),
    required=True,
    help="The .html or .pdf file.",
)
@events_option
@heading_options
def main(path: str, events: tuple[str, ...], subject: str, note: str) -> None:
    """Write a Holter report, as one self-contained page or as a PDF.

    It opens with a written summary and the findings. Then come the diary, the heart rate by day and night,
    AF by day and hour, the ventricular beats by shape, HRV, the intervals, a strip for each finding and
    symptom, and the models used. A 12-lead ECG of a few seconds gets the standard 12-lead page instead.

    The HTML has no scripts and loads nothing. The PDF is on A4, and printed at 100 % its strips are at
    25 mm/s. The heading has only the record's name and your own words: nothing about a patient is copied
    from a file.

    Several records follow one another; ecg-screen --report gives each its own page. The report comes from a
    research tool and is not a diagnosis.
    """
    if path.lower().endswith((".png", ".svg")):
        raise click.UsageError("the report is HTML or PDF: name a .html or .pdf file, or use ecg-plot")
    messages = adding_events(read_stdin(), events)
    from ecgtools.views.report.page import report
    from ecgtools.views.words import Heading

    report(messages, path, Heading(subject, note))
