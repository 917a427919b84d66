"""Whole-process wall time and peak memory of the analysis, beside scripts that only read and detect."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import click
from machine import each_kernel_set, processor

from ecgtools.sources.catalog import find_recordings, recording_files

PEER_SCRIPT = str(Path(__file__).with_name("peers.py"))
STAGES = ("filter", "peaks", "rr", "classify")
ANALYZE = ["ecg-analyze", "--only", "beat,episode,summary"]
MITDB_SAMPLES = 650_000

Pipeline = list[list[str]]


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float  # the sum of the processes' peaks


def measure(pipeline: Pipeline) -> Cost:
    """A child's peak memory starts from its parent's, which is why numpy is not imported before this."""
    start, children, pipe = time.perf_counter(), [], None
    for command in pipeline:
        last = command is pipeline[-1]
        children.append(
            subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL if last else subprocess.PIPE)
        )
        if pipe:
            pipe.close()
        pipe = children[-1].stdout
    _, statuses, uses = zip(*(os.wait4(child.pid, 0) for child in children), strict=True)
    wall = time.perf_counter() - start
    if any(statuses):
        raise click.ClickException(f"{pipeline} failed")
    peak = sum(use.ru_maxrss for use in uses) / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(wall, sum(use.ru_utime + use.ru_stime for use in uses), peak)


def compare(title: str, record: Path, peers: list[str], runs: int) -> None:
    """Medians over runs that take turns, after one to warm the caches. Ratios are to the first peer."""
    rivals = {peer: [[sys.executable, PEER_SCRIPT, peer, str(record)]] for peer in peers}
    for encoding, flag in (("NDJSON", "--json"), ("binary", "--binary")):
        rivals[f"five stages, {encoding}"] = [
            ["ecg-fetch", flag, str(record)],
            *([f"ecg-{s}"] for s in STAGES),
        ]
    for reading, flags in (("ecg-analyze", []), ("--no-refine", ["--no-refine"])):
        for leads, word in (("one lead", "0"), ("two leads", "all")):
            rivals[f"{reading}, {leads}"] = [[*ANALYZE, *flags, "--lead", word, str(record)]]
    rounds = [[measure(pipeline) for pipeline in rivals.values()] for _ in range(1 + runs)][1:]
    costs = [Cost(*map(statistics.median, zip(*column, strict=True))) for column in zip(*rounds, strict=True)]
    for name, cost in zip(rivals, costs, strict=True):
        click.echo(
            f"{title:7} {name:23} {cost.wall_s:6.2f} s  ratio {cost.wall_s / costs[0].wall_s:5.2f}  "
            f"CPU {cost.cpu_s:6.2f} s  peak {cost.peak_mb:5.0f} MB"
        )
    one, two = costs[-2:]
    click.echo(
        f"{title:7} two leads against one: {two.wall_s / one.wall_s:.2f}, CPU {two.cpu_s / one.cpu_s:.2f}"
    )


def time_rhythm(record: Path, runs: int) -> None:
    """ecg-rhythm alone, on a saved stream."""
    saved = record.with_suffix(".ecgb")
    stages = " | ".join(f"ecg-{stage}" for stage in STAGES)
    subprocess.run(["sh", "-c", f'ecg-fetch -b "$0" | {stages} > "$1"', record, saved], check=True)
    alone = [["sh", "-c", 'exec ecg-rhythm --only episode,summary < "$0"', str(saved)]]
    click.echo(
        f"24 h    ecg-rhythm alone: CPU {statistics.median(measure(alone).cpu_s for _ in range(runs)):.2f} s"
    )


def signal_files(source: str) -> list[Path]:
    return [
        file for each in find_recordings([source]) for file in recording_files(each) if file.suffix == ".dat"
    ]


def write_day(folder: Path) -> Path:
    """mitdb's 48 half hours, end to end."""
    parts = signal_files("mitdb")
    with open(folder / "day.dat", "wb") as day:
        for part in parts:
            with open(part, "rb") as half_hour:
                shutil.copyfileobj(half_hour, day)
    (folder / "day.hea").write_text(
        f"day 2 360 {len(parts) * MITDB_SAMPLES}\n" + "day.dat 212 200 11 1024\n" * 2
    )
    return folder / "day"


def compare_detectors(record: Path, runs: int) -> None:
    import sleepecg

    import ecgtools

    signal, fs = ecgtools.read(record)
    rounds = []
    for _ in range(5 * runs):
        marks = [time.perf_counter()]
        for detect in (sleepecg.detect_heartbeats, ecgtools.detect):
            detect(signal, fs)
            marks.append(time.perf_counter())
        rounds.append((marks[1] - marks[0], marks[2] - marks[1]))
    theirs, ours = map(statistics.median, zip(*rounds, strict=True))
    times = f"sleepecg {1e3 * theirs:.1f} ms, ours {1e3 * ours:.1f} ms"
    click.echo(f"30 min  in process: {times}, ratio {ours / theirs:.2f}")


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(1), default=5, show_default=True)
@click.option("--quick", is_flag=True, help="Leave out NeuroKit2 and XQRS.")
def main(runs: int, quick: bool) -> None:
    half_hour = signal_files("mitdb/208")[0].with_suffix("")
    with tempfile.TemporaryDirectory() as folder:
        day = write_day(Path(folder))
        for kernels in each_kernel_set():
            click.echo(f"{processor()}; {kernels} kernels")
            compare("30 min", half_hour, ["sleepecg"] if quick else ["sleepecg", "neurokit2", "xqrs"], runs)
            compare("24 h", day, ["sleepecg"], runs)
            time_rhythm(day, runs)
    compare_detectors(half_hour, runs)


if __name__ == "__main__":
    main()
