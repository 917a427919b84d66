"""Time ecg-screen on all of mitdb beside a script that only reads and detects, and see how it scales."""

import json
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from machine import each_kernel_set, processor
from speed import MITDB_SAMPLES, Cost, measure, signal_files

PEER = """
import sys, sleepecg, wfdb
for path in sys.argv[1:]:
    record = wfdb.rdrecord(path, channels=[0])
    sleepecg.detect_heartbeats(record.p_signal[:, 0], record.fs)
"""

#: Sinus rhythm, AF, frequent V beats and VT.
MIXED = ("101", "201", "208", "223")
FACTOR = 10


def screen(source: Path | str, jobs: int) -> Cost:
    with tempfile.TemporaryDirectory() as output:
        options = ["--lead", "0", "-o", output, "--jobs", str(jobs), "--settle", "0"]
        return measure([["ecg-screen", str(source), *options]])


def compared(title: str, rounds: list[tuple[Cost, Cost]]) -> dict[str, Any]:
    """The medians of the second of each pair against those of the first."""
    base, ours = (
        Cost(*map(statistics.median, zip(*side, strict=True))) for side in zip(*rounds, strict=True)
    )
    return {
        "name": title,
        "ratio": round(ours.wall_s / base.wall_s, 2),
        "cpu_ratio": round(ours.cpu_s / base.cpu_s, 2),
        **{key: [round(getattr(cost, key), 2) for cost in (ours, base)] for key in Cost._fields},
    }


def write_records(folder: Path, records: int, repeats: int) -> Path:
    """So many records, each of them MIXED end to end so many times."""
    folder.mkdir()
    parts = [file for name in MIXED for file in signal_files(f"mitdb/{name}")] * repeats
    with open(folder / "all.dat", "wb") as file:
        file.writelines(part.read_bytes() for part in parts)
    for number in range(records):
        leads = "all.dat 212 200 11 1024\n" * 2
        (folder / f"r{number}.hea").write_text(f"r{number} 2 360 {len(parts) * MITDB_SAMPLES}\n{leads}")
    return folder


def results(runs: int, jobs: int) -> Iterator[dict[str, Any]]:
    peer = [[sys.executable, "-c", PEER, *(str(file.with_suffix("")) for file in signal_files("mitdb"))]]
    for kernels in each_kernel_set():
        rounds = [(measure(peer), screen("mitdb", jobs)) for _ in range(runs)]
        yield compared("mitdb against wfdb + sleepecg", rounds) | {"kernels": kernels}
    with tempfile.TemporaryDirectory() as scratch:
        small = write_records(Path(scratch, "small"), jobs, 1)
        for title, records, repeats in (("records", FACTOR * jobs, 1), ("length", jobs, FACTOR)):
            large = write_records(Path(scratch, title), records, repeats)
            rounds = [(screen(small, jobs), screen(large, jobs)) for _ in range(runs)]
            yield compared(f"{FACTOR} x the {title}", rounds)


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(1), default=5, show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=2, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Write a line of JSON for each comparison.")
def main(runs: int, jobs: int, as_json: bool) -> None:
    click.echo(processor(), err=True)
    for result in results(runs, jobs):
        title = result["name"] + (f", {result['kernels']} kernels" if "kernels" in result else "")
        pairs = ", ".join(f"{key} {result[key][0]:g} / {result[key][1]:g}" for key in Cost._fields)
        click.echo(json.dumps(result) if as_json else f"{title}: ratio {result['ratio']} ({pairs})")


if __name__ == "__main__":
    main()
