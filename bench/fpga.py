"""Run whole records through the RTL, check every beat against the software, and score the result.

    python bench/fpga.py [SOURCE...]      (default: mitdb)

Exits 1 if any record differs.
"""

import sys
from collections import Counter
from collections.abc import Iterable

from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.matching import match_window
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rr import add_intervals
from ecgtools.devices.fpga.design import Settings
from ecgtools.devices.fpga.simulator import simulate
from ecgtools.devices.fpga.stage import run_on
from ecgtools.formats.recording import ReadOptions
from ecgtools.scoring.beats import PREMATURE_SYMBOLS, pair_tracks
from ecgtools.scoring.track import Track
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import open_recording
from ecgtools.stream.messages import Message, event

PUBLISHED_RECORD = "mitdb/102"
ROWS = {
    "Beats found, Se": ("found", "annotated"),
    "Beats found, +P": ("found", "claimed"),
    "V beats called premature": ("V flagged", "V"),
    "A beats called premature": ("A flagged", "A"),
    "Premature calls that are right": ("rightly flagged", "flagged"),
}


def of_type(stream: Iterable[Message], kind: str) -> list[Message]:
    return [message for message in stream if message["type"] == kind]


def reference_of(stream: list[Message]) -> Track:
    reference = Track()
    for note in of_type(stream, "annotation"):
        reference.add_annotation(note["sample"], note["symbol"])
    return reference


def annotated_beats(stream: list[Message], reference: Track) -> list[Message]:
    """The rule alone, on the annotated beat times."""
    header = stream[0]
    beats = [event("beat", header["record"], header["fs"], sample) for sample in reference.samples]
    return of_type(add_intervals([header, *beats, stream[-1]]), "beat")


def tally(reference: Track, beats: list[Message], fs: float) -> Counter[str]:
    test = Track()
    for beat in beats:
        test.add_beat(beat["sample"], "N")
    counts: Counter[str] = Counter()
    for i, j in pair_tracks(reference, test, match_window(fs), 0):
        flagged = j is not None and beats[j]["premature"]
        counts["claimed"] += j is not None
        counts["flagged"] += flagged
        if i is not None:
            symbol = chr(reference.symbols[i])
            counts.update({"annotated": 1, "found": int(j is not None), symbol: 1})
            counts[f"{symbol} flagged"] += flagged
            counts["rightly flagged"] += flagged and reference.symbols[i] in PREMATURE_SYMBOLS
    return counts


def show(title: str, counts: Counter[str]) -> None:
    print(f"\n{title}")
    for label, (part, whole) in ROWS.items():
        share = f"{100 * counts[part] / counts[whole]:.2f} %" if counts[whole] else "-"
        print(f"  {label:<32}{share:>9} ({counts[part]}/{counts[whole]})")


def main(sources: list[str]) -> int:
    totals: dict[str, Counter[str]] = {}
    equal = []
    with simulate(Settings()) as core:
        for recording in find_recordings(sources):
            stream = list(open_recording(recording, ReadOptions(annotators=("atr",))))
            software = add_intervals(find_peaks(filter_signal(stream, preset="qrs"), "cutoff"))
            beats = of_type(run_on(stream, core), "beat")
            equal.append(beats == of_type(software, "beat"))
            print(
                f"{recording.name}: {len(beats)} beats, {'equal' if equal[-1] else 'DIFFERENT'}", flush=True
            )

            reference = reference_of(stream)
            for source, found in (("RTL", beats), ("annotated times", annotated_beats(stream, reference))):
                counts = tally(reference, found, stream[0]["fs"])
                for scope in {"all records", recording.name} & {"all records", PUBLISHED_RECORD}:
                    totals.setdefault(f"{scope}, {source}", Counter()).update(counts)
    for title in sorted(totals):
        show(title, totals[title])
    print(f"\n{sum(equal)} of {len(equal)} records equal; {core.cycles / core.samples:.1f} cycles a sample")
    return 0 if all(equal) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["mitdb"]))
