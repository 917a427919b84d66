"""Score our detectors and the peers' with ecg-score: whole records, and the first lead unless fused."""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from ecgtools.sources.catalog import find_recordings, recording_files

PEER_SCRIPT = Path(__file__).with_name("peers.py")
PEERS = ("sleepecg", "neurokit2", "xqrs")
OURS = {
    "ecgtools": "ecg-filter | ecg-peaks",
    "fused": "ecg-filter | ecg-peaks --fuse",
    "cutoff": "ecg-filter --preset qrs | ecg-peaks --method cutoff",
}
NOISE_TEST = [
    f"nstdb/{patient}e{db}" for patient in (118, 119) for db in ("24", "18", "12", "06", "00", "_6")
]
DATABASES = {"mitdb": ["mitdb"], "nstdb": NOISE_TEST, "svdb": ["svdb"]}


def scores(sources: list[str], stages: str, options: str = "") -> dict[str, dict[str, list[int]]]:
    """Each record's sensitivity and positive predictivity, as [found, out of]."""
    leads = "all" if "--fuse" in stages else "0"
    source = f"ecg-fetch -b --ann atr --lead {leads} {' '.join(sources)}"
    script = f"{source} | {stages} | ecg-score --from 0 --json {options}"
    lines = subprocess.check_output(["bash", "-o", "pipefail", "-c", script]).splitlines()
    rows = [json.loads(line) for line in lines]
    return {row["record"]: row["detection"] for row in rows if row["record"] not in ("gross", "average")}


def peer_scores(peer: str, sources: list[str]) -> dict[str, dict[str, list[int]]]:
    files = (file for recording in find_recordings(sources) for file in recording_files(recording))
    paths = [str(file.with_suffix("")) for file in files if file.suffix == ".hea"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, PEER_SCRIPT, peer, *paths, folder], check=True)
        return scores(sources, "cat", f"--test peer --test-dir {shlex.quote(folder)}")


def cell(records: list[dict[str, list[int]]]) -> str:
    found, true, claimed = (sum(r[key][i] for r in records) for key, i in (("se", 0), ("se", 1), ("ppv", 1)))
    return (
        f"{100 * found / true:.2f} / {100 * found / claimed:.2f}, F1 {200 * found / (true + claimed):.2f} "
        f"({true - found:,} missed, {claimed - found:,} false of {true:,})"
    )


@click.command(help=__doc__)
@click.argument("detectors", nargs=-1, type=click.Choice([*OURS, *PEERS]))
def main(detectors: tuple[str, ...]) -> None:
    unseen = [recording.name for recording in find_recordings(["mitdb:ds2"])]
    for detector in detectors or (*OURS, *PEERS):
        for name, sources in DATABASES.items():
            records = scores(sources, OURS[detector]) if detector in OURS else peer_scores(detector, sources)
            click.echo(f"{detector:10} {name:10} {cell(list(records.values()))}")
            if name == "mitdb":
                click.echo(f"{detector:10} {'mitdb:ds2':10} {cell([records[record] for record in unseen])}")


if __name__ == "__main__":
    main()
