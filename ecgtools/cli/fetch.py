"""ecg-fetch: recordings in, stream out."""

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import POSITIVE, TIME, Output, comma_list, events_option, stream_options
from ecgtools.cli.pipe import run_source
from ecgtools.errors import EcgError, Faults, printable
from ecgtools.formats.leads import standard_units
from ecgtools.formats.recording import ReadOptions
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import open_recordings


@command(
    example="ecg-fetch mitdb/208 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify\n"
    "ecg-fetch --ann atr mitdb:ds2 | ecg-filter | ecg-peaks | ecg-score\n"
    "ecg-fetch --fs 250 --from 10 --to 1:00 arduino.txt | ecg-plot -o strip.png"
)
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(readable=False))
@click.option(
    "--lead",
    "leads",
    metavar="LEADS",
    multiple=True,
    help="Leads, columns, variables or a sheet, by name or number from 0; or all, all-ecg or none. "
    "Default: the first live ECG lead.",
)
@click.option("--from", "start_s", type=TIME, default=0, help="Start at this time, such as 90 or 1:30.")
@click.option("--to", "stop_s", type=TIME, help="Stop at this time.")
@click.option(
    "--ann",
    "annotators",
    metavar="EXT",
    multiple=True,
    help="Send the annotations in RECORD.EXT, such as atr or qrs,atr; events for those inside a recording.",
)
@click.option(
    "--fs", type=POSITIVE, metavar="HZ", help="The sampling rate, if the file has none or a wrong one."
)
@click.option(
    "--units",
    metavar="UNITS",
    help="What the file's values are in: V, mV, uV, or adu for counts; ms for RR intervals.",
)
@events_option
@click.option("--list", "list_only", is_flag=True, help="Print the records' names and stop.")
@stream_options
def main(
    sources: tuple[str, ...],
    leads: tuple[str, ...],
    start_s: float,
    stop_s: float | None,
    annotators: tuple[str, ...],
    fs: float | None,
    units: str | None,
    events: tuple[str, ...],
    list_only: bool,
    output: Output,
) -> None:
    """Read recordings and write them as a stream.

    \b
    A SOURCE is one of:
      mitdb/100     a PhysioNet record; mitdb/1.0.0/100 names the version
      mitdb         a whole database; also mitdb:ds1, mitdb:ds2 and mitdb:paced
      FILE          WFDB, EDF, BDF, ISHNE, DICOM, aECG, MUSE, Biopac, CSV, JSON, other text,
                    Excel, Parquet, NumPy, MATLAB, WAV, a .zip, a .gz, or a saved stream
      FILE/PART     one of the devices, subjects or archive members in a file
      FOLDER        every recording in it and below it
      -             a file on stdin
      demo          a generated ECG with a few premature beats

    Databases come from ECGTOOLS_MIRROR, a URL or a folder, and are checked against their SHA-256 sums.
    Downloads are kept in ECGTOOLS_CACHE.

    For text, the encoding, separator, decimal mark, ECG column, units and rate are worked out from the
    file and stated on stderr. The rate must be in the file, as a time column or in words, or in --fs.
    A list of RR intervals or of beat times gives beats and no samples.

    The markers in a recording, or in its BIDS events.tsv, are sent as `event` messages.
    """
    if stop_s is not None and stop_s <= start_s:
        raise click.UsageError("--to must be later than --from")
    extensions = tuple(dict.fromkeys(word.lstrip(".") for text in annotators for word in comma_list(text)))
    options = ReadOptions(
        leads, start_s, stop_s, extensions, fs, units and standard_units(units), events=events
    )
    if list_only:
        print_names(sources, options)
    else:
        run_source(open_recordings(find_recordings(sources, options=options), options), output)


def print_names(sources: tuple[str, ...], options: ReadOptions) -> None:
    faults = Faults()
    for recording in find_recordings(sources, options=options):
        if recording.error:
            faults.add(EcgError(recording.error))
        else:
            print(printable(recording.name))
    faults.raise_last()
