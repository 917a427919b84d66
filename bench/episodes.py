"""Cross-validate ecg-rhythm end to end. Each patient is analysed by networks that were trained without them.

`make episodes` writes those networks. No reporting record is read; bench/rhythm.py scores those.
"""

import statistics
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from beats import second_reading, with_labellers
from rhythm import matched, reference_vt

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.rhythm.core import Networks, shipped_networks
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.models.model import load
from ecgtools.scoring.alarms import read_alarm, score_alarm
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.stream.messages import Message
from ecgtools.training.data import recordings
from ecgtools.training.data.recordings import HOLTER, Span, fold_of, names_in, source_of
from ecgtools.training.episodes import artifacts
from ecgtools.training.episodes.__main__ import fold_networks

LIVE_BLOCK_S = 0.2
STEP_S = 0.1
LONE_VF_S = 40
CRITICAL = ("VF", "asystole")


class Result(NamedTuple):
    header: Message
    episodes: list[Message]
    summary: Message

    def spans(self, *labels: str) -> list[Span]:
        return [(each["t"], each["end"]) for each in self.episodes if each["label"] in labels]


class Bench:
    def __init__(
        self, folds: Path | None, beat_folds: Path | None, fuse: bool, verbose: bool, refines: bool
    ) -> None:
        self._networks = fold_networks(folds) if folds else [shipped_networks()] * recordings.FOLDS
        self._beat_models = [
            load(beat_folds / f"{k}.model" if beat_folds else "beat") for k in range(recordings.FOLDS)
        ]
        self._fuse, self._verbose, self._refines = fuse, verbose, refines
        self._second = (
            with_labellers(self._beat_models, beat_folds.parent) if refines and beat_folds else None
        )

    def stream(self, name: str, signal: Iterable[Message]) -> Iterator[Message]:
        networks: Networks = self._networks[fold_of(name)]
        labelled = label_beats(signal, self._beat_models[fold_of(name)], fuse=self._fuse)
        if self._refines:
            labelled = second_reading(self._second, name, labelled) if self._second else refine(labelled)
        return find_episodes(labelled, networks=networks)

    def fetch(self, name: str, **options: float) -> Iterator[Message]:
        return fetch(source_of(name), leads=("all",) if self._fuse else (), **options)

    def analyse(self, name: str, signal: Iterable[Message] | None = None, **options: float) -> Result:
        kept = [
            m
            for m in self.stream(name, signal or self.fetch(name, **options))
            if m["type"] not in ("samples", "beat", "p_wave", "activity")
        ]
        return Result(kept[0], [m for m in kept if m["type"] == "episode"], kept[-2])

    def detail(self, *words: object) -> None:
        if self._verbose:
            print("   ", *words)


def share(name: str, found: float, total: float) -> None:
    print(f"{name}: {100 * found / (total or 1):.1f} % ({found:.0f}/{total:.0f})")


def mask(spans: list[Span], seconds: float) -> np.ndarray:
    inside = np.zeros(round(seconds / STEP_S), bool)
    for start, end in spans:
        inside[max(round(start / STEP_S), 0) : round(end / STEP_S)] = True
    return inside


def arrests(bench: Bench) -> None:
    """VF, VT and asystole in cudb and vfdb."""
    count: Counter[str] = Counter()
    for name in names_in("cudb", "vfdb"):
        truth, result = recordings.read(name), bench.analyse(name)
        seconds, said = result.summary["duration"], result.spans("VF")
        true, found = mask(truth.fibrillation(), seconds), mask(said, seconds)
        other = ~true & ~mask(truth.rhythm("(VT", "(NOISE", "(ASYS"), seconds)
        vt = mask([span for span in truth.rhythm("(VT") if span[1] - span[0] >= 30], seconds)
        silent = mask(truth.rhythm("(ASYS"), seconds)
        times = {
            "vf": true, "vf found": true & found, "other": other, "other false": other & found, "vt": vt,
            "vt found": vt & mask(result.spans("VF", "VT"), seconds),
            "asystole": silent, "asystole found": silent & mask(result.spans("asystole"), seconds),
        }  # fmt: skip
        own = {key: round(value.sum() * STEP_S) for key, value in times.items()}
        long = [span for span in truth.fibrillation() if span[1] - span[0] >= 10]
        own |= {"episodes": len(long), "episodes found": sum(mask([s], seconds)[found].any() for s in long)}
        own |= {"records": bool(long), "critical": bool(long) and result.summary["priority"] == "critical"}
        count.update(own)
        bench.detail(name, *(f"{key} {value:d}," for key, value in own.items() if value))
    share("VF episodes of 10 s or more labelled VF", count["episodes found"], count["episodes"])
    share("Records with one that are critical", count["critical"], count["records"])
    share("VF by time, Se", count["vf found"], count["vf"])
    share("VF by time, Sp", count["other"] - count["other false"], count["other"])
    share("Time in VT of 30 s or more labelled VT or VF", count["vt found"], count["vt"])
    share("Time in vfdb's asystole labelled so", count["asystole found"], count["asystole"])


def onset_delay(bench: Bench, name: str, start_s: float, labels: tuple[str, ...]) -> float:
    """Seconds of live signal from `start_s` until one of the labels is announced and not yet over."""
    now = 0.0

    def live() -> Iterator[Message]:
        nonlocal now
        for message in bench.fetch(name, start_s=max(start_s - 60, 0), stop_s=start_s + 30):
            if message["type"] == "header":
                fs = message["fs"]
            if message["type"] != "samples":
                yield message
                continue
            size = round(LIVE_BLOCK_S * fs)
            for at in range(0, len(message["data"][0]), size):
                now = (message["start"] + at + size) / fs
                yield messages.samples(
                    message["start"] + at, [lead[at : at + size] for lead in message["data"]]
                )

    announced = {}
    for message in bench.stream(name, live()):
        if message["type"] == "onset" and message["label"] in labels:
            announced[message["label"]] = now
        elif message["type"] == "episode" and message["label"] in labels and message["end"] > start_s:
            return max(min(announced.values()) - start_s, 0)
        elif message["type"] == "episode":
            announced.pop(message["label"], None)
    return np.inf


def delays(bench: Bench) -> None:
    """From the start of VF or asystole to its onset."""
    starts = [
        (name, span) for name in names_in("cudb", "vfdb") for span in recordings.read(name).fibrillation()
    ]
    waits = [onset_delay(bench, name, t, ("VF", "VT")) for name, (t, end) in starts if end - t >= 10]
    bench.detail(*(f"{wait:.1f}" for wait in waits))
    print(f"Delay from the start of VF to an onset of VF or VT: median {statistics.median(waits):.1f} s")
    share("  within 10 s", sum(wait <= 10 for wait in waits), len(waits))
    true = [
        name for name in names_in("cinc2015") if recordings.header_words(name)[:2] == ("Asystole", "True")
    ]
    starts = [
        (name, span) for name in true for span in bench.analyse(name, stop_s=300).spans("asystole")[-1:]
    ]
    waits = [onset_delay(bench, name, t, ("asystole",)) for name, (t, _) in starts]
    print(f"Delay from the last QRS to an onset of asystole: median {statistics.median(waits):.1f} s")
    share("  within 7 s", sum(wait <= 7 for wait in waits), len(waits))


def alarms(bench: Bench) -> None:
    """The alarms of cinc2015, from the ECG up to 5:00."""
    totals: dict[str, Counter[tuple[str, int]]] = {}
    for name in names_in("cinc2015"):
        result = bench.analyse(name, stop_s=300)
        kind, true = read_alarm(result.header)
        score = score_alarm(kind, true, result.episodes, result.summary["verdict"])
        for group in (kind, "All"):
            totals.setdefault(group, Counter()).update(
                {(key, i): score[key][i] for key in score for i in (0, 1)}
            )
        if score["score"][0] < score["score"][1] or score["normal"][0]:
            bench.detail(
                name,
                true,
                result.summary["verdict"],
                *(e["label"] for e in result.episodes if e["end"] > 284),
            )
    for group, total in sorted(totals.items()):
        print(
            f"Alarms, {group}:", *(f"{key} {total[key, 0]}/{total[key, 1]}" for key in ("se", "sp", "normal"))
        )
    share("Alarm score", totals["All"]["score", 0], totals["All"]["score", 1])


def not_ecg(bench: Bench) -> None:
    """Signals that are no ECG; and VF with no heartbeat around it, which must not be taken for one."""
    summaries = {name: bench.analyse(name).summary for name in names_in("not-ecg")}
    urgent = [name for name, each in summaries.items() if each["priority"] in ("high", "critical")]
    judged = [name for name, each in summaries.items() if each["verdict"] != "unreadable"]
    share("Signals that are no ECG, and are high or critical", len(urgent), len(summaries))
    share("  with any verdict but unreadable", len(judged), len(summaries))
    bench.detail(*((name, summaries[name]["findings"]) for name in sorted({*urgent, *judged})))
    priorities = {
        (name, t): bench.analyse(name, start_s=t, stop_s=t + LONE_VF_S).summary["priority"]
        for name in names_in("cudb", "vfdb")
        for start, end in recordings.read(name).fibrillation()
        for t in range(int(start) + 2, int(end) - LONE_VF_S - 1, 60)
    }
    missed = [key for key, priority in priorities.items() if priority != "critical"]
    share(
        f"Excerpts of {LONE_VF_S} s within VF that are critical",
        len(priorities) - len(missed),
        len(priorities),
    )
    bench.detail(*missed)


@cache
def holter_results(bench: Bench) -> dict[str, Result]:
    return {name: bench.analyse(name) for name in names_in(*HOLTER)}


def false_alarms(bench: Bench) -> None:
    """VF and asystole where there is none. Record 207 has flutter."""
    noisy = [f"nstdb/{p}e{db}" for p in (118, 119) for db in ("24", "18", "12", "06", "00", "_6")]
    sets = {
        "DS1, the paced records and svdb": {
            k: v for k, v in holter_results(bench).items() if k != "mitdb/207"
        },
        "nstdb": {name: bench.analyse(name) for name in (*noisy, "nstdb/em", "nstdb/ma", "nstdb/bw")},
        "cinc2017's training records": {name: bench.analyse(name) for name in names_in("cinc2017")},
        "chapman": {name: bench.analyse(name) for name in names_in("chapman")},
        "hours of noise": dict(_heartless(bench)),
        "a lead pulled off": dict(_pulled_off(bench)),
    }
    for title, results in sets.items():
        wrong = {name: result for name, result in results.items() if result.spans(*CRITICAL)}
        with_vt = [name for name, result in results.items() if result.spans("VT")]
        print(f"Records with VF or asystole in {title}: {len(wrong)}/{len(results)}; with VT: {len(with_vt)}")
        for name, result in wrong.items():
            bench.detail(
                name, *((e["label"], e["t"], e["end"]) for e in result.episodes if e["label"] in CRITICAL)
            )
        bench.detail("VT:", *with_vt[:30])


def _heartless(bench: Bench) -> Iterator[tuple[str, Result]]:
    """An hour each. The motion is nstdb's first channel, which no network has seen.

    It and the hum follow a minute of ECG. Pops do not, since a quiet line straight after a beat is asystole.
    """
    rng, size = np.random.default_rng(99), 3600 * 360
    heart, motion = recordings.read("mitdb/115").leads[0, : 60 * 360], recordings.read("nstdb/em").leads[0]
    for number in range(4):
        pace = (0.8, 1.0, 1.2, 1.4)[number]
        kinds = {
            "motion": motion.take((np.arange(size) * pace).astype(int), mode="wrap"),
            "hum": 300 * artifacts.hum(size, 360, rng),
            "pops": 500 * artifacts.pops(size, 360, rng),
        }
        for kind, signal in kinds.items():
            name = f"{kind}/{number}"
            yield (
                name,
                bench.analyse(
                    name,
                    recordings.as_stream(
                        name, 360, np.append(heart[: None if kind != "pops" else 0], heart[-1] + signal)
                    ),
                ),
            )


def _pulled_off(bench: Bench) -> Iterator[tuple[str, Result]]:
    rng = np.random.default_rng(98)
    for name in names_in("mitdb:ds1"):
        lead, t = recordings.read(name).leads[0, : 100 * 360], np.arange(40 * 360) / 360
        cut = 60 * 360 - int(rng.integers(360))
        level, hiss = lead[cut], rng.normal(0, 1.5, len(t))
        faults = {
            "held": level + 0 * t,
            "rail": 2047 + 0 * t,
            "hum": level + rng.uniform(60, 600) * np.sin(2 * np.pi * rng.choice([50, 60]) * t) + hiss,
            "jolt": level + 1000 * np.exp(-t / rng.uniform(0.2, 2)) + hiss,
        }
        for kind, fault in faults.items():
            yield (
                f"{name} {kind}",
                bench.analyse(name, recordings.as_stream(name, 360, np.append(lead[:cut], fault))),
            )


def af_and_vt(bench: Bench) -> None:
    """AF, flutter and VT in the training sets."""
    count: Counter[str] = Counter()
    for name, result in holter_results(bench).items():
        true = list(reference_vt(list(fetch(name, leads=("none",), annotators=("atr",)))))
        said = result.spans("VT") if name != "mitdb/207" else []
        own = Counter(
            true=len(true),
            found=matched(true, result.spans("VT", "VF")),
            said=len(said),
            right=matched(said, true),
        )
        seconds = result.summary["duration"]
        af, claimed = mask(recordings.read(name).rhythm("(AF"), seconds), mask(result.spans("AF"), seconds)
        prefix = "" if name.startswith("mitdb") else "svdb "
        own.update(
            {
                "af": af.sum() // 10,
                "af found": (af & claimed).sum() // 10,
                f"{prefix}af said": claimed.sum() // 10,
            }
        )
        count.update(own)
        if +own:
            bench.detail(name, dict(+own), result.summary["usable"])
    share("VT episodes in DS1, the paced records and svdb, Se", count["found"], count["true"])
    share("  +P", count["right"], count["said"])
    share("Time in AF or flutter in DS1 and the paced records, Se", count["af found"], count["af"])
    share("  +P", count["af found"], count["af said"])
    usable = np.mean([result.summary["usable"] for result in holter_results(bench).values()])
    print(f"Mean usable share of those records: {usable:.3f}")
    for database in ("cinc2017", "chapman"):
        table: Counter[tuple[str, str]] = Counter()
        for name in names_in(database):
            tags, result = recordings.read(name).tags, bench.analyse(name)
            truth = (
                "flutter"
                if recordings.FLUTTER_CODE in tags
                else "af"
                if recordings.AF_CODE in tags
                else tags[0]
            )
            said = [
                "flutter" if each["flutter"] else "af" for each in result.episodes if each["label"] == "AF"
            ]
            table[truth.replace("Dx", "other"), said[0] if said else result.summary["verdict"]] += 1
        for truth in sorted({truth for truth, _ in table}):
            print(
                f"{database}, {truth}:",
                *(f"{n} {said}," for (t, said), n in sorted(table.items()) if t == truth),
            )
        is_af = [(truth in ("af", "flutter"), said in ("af", "flutter")) for truth, said in table.elements()]
        print(f"{database}, F1 of AF or flutter: {2 * is_af.count((True, True)) / sum(map(sum, is_af)):.3f}")


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__.replace("_", "-"): part
    for part in (arrests, delays, alarms, not_ecg, false_alarms, af_and_vt)
}
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--folds", type=FOLDER, help="The folds' networks. Without them the shipped ones run, in sample."
)
@click.option("--beat-folds", type=FOLDER, help="The folds' beat models, from bench/beats.py.")
@click.option("--fuse", is_flag=True, help="Use every lead.")
@click.option(
    "--refine", "refines", is_flag=True, help="With the second reading: that beside --beat-folds, or ours."
)
@click.option("-v", "--verbose", is_flag=True, help="Name the records behind the errors.")
def main(
    parts: tuple[str, ...],
    folds: Path | None,
    beat_folds: Path | None,
    fuse: bool,
    refines: bool,
    verbose: bool,
) -> None:
    warnings.simplefilter("ignore")
    bench = Bench(folds, beat_folds, fuse, verbose, refines)
    for part in parts or PARTS:
        PARTS[part](bench)


if __name__ == "__main__":
    main()
