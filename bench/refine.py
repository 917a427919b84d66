"""Score the second reading, end to end. The parts are described in docs/models/refine.md.

Without --report it reads only patients that were kept from training to choose thresholds on. With it, it
reads the reporting sets, which must never be used for that.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import click
import numpy as np

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.errors import EcgWarning
from ecgtools.models.model import load
from ecgtools.scoring.compare import score_records
from ecgtools.scoring.totals import with_totals
from ecgtools.sources.catalog import find_recordings, main_file
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS1, DS2, PACED
from ecgtools.stream.episode_kinds import variety_of
from ecgtools.stream.messages import Message
from ecgtools.training.data import ptbxl
from ecgtools.training.data.recordings import QRS_COUNTS, as_stream, fold_of, names_in, source_of
from ecgtools.training.refine import donors, real
from ecgtools.training.refine.compose import compose
from ecgtools.training.refine.examples import added_noise, as_another_device
from ecgtools.training.refine.rhythms import RHYTHMS

BLOCKS = {"AVB2", "AVB3"}
#: Each finding, the statements that call for it, and those with which it is not counted as false.
RESTING = {
    "AF": ({"AFIB", "AFLT"}, set()),
    "flutter": ({"AFLT"}, set()),
    "AVB1": ({"1AVB", "LPR"}, set()),
    "BBB": ({"CLBBB", "CRBBB"}, {"ILBBB", "IVCD", "PACE"}),
    "paced": ({"PACE"}, set()),
    "preexcitation": ({"WPW"}, set()),
    "SVT": ({"SVTAC", "PSVT"}, set()),
    "long-QT": ({"LNGQT"}, set()),
}
SHOWN = (
    "AVB2",
    "mobitz1",
    "AVB3",
    "junctional",
    "IVR",
    "ectopic-atrial",
    "SVT",
    "VT",
    "AF",
    "flutter",
    "paced",
)
COMPOSED_STRIPS, COMPOSED_S = 100, 30

_load = cache(load)


class Found(NamedTuple):
    #: The labels of its episodes, and their varieties.
    words: set[str]
    summary: Message


def analysed(messages: Iterable[Message], model: str | None) -> Iterable[Message]:
    warnings.simplefilter("ignore", EcgWarning)
    return find_episodes(refine(label_beats(messages, fuse=True), model and _load(model)))


def found_in(messages: Iterable[Message]) -> Found:
    kept = [each for each in messages if each["type"] in ("episode", "summary")]
    return Found({word for each in kept[:-1] for word in (each["label"], variety_of(each))}, kept[-1])


def found_by_name(model: str | None, leads: str, name: str) -> Found:
    return found_in(analysed(fetch(source_of(name), leads=(leads,)), model))


def each_of(function: Callable[..., Any], items: Sequence[Any]) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, items, chunksize=max(len(items) // 50, 1)))


def out_of(flags: Sequence[object]) -> str:
    count = sum(map(bool, flags))
    return f"{100 * count / max(len(flags), 1):.1f} % ({count}/{len(flags)})"


def resting(model: str | None, report: bool) -> None:
    fold = ptbxl.REPORTING_FOLD if report else ptbxl.VALIDATION_FOLD
    entries = [entry for entry in ptbxl.entries() if entry.fold == fold]
    for leads in ("all", "II"):
        results = each_of(partial(found_by_name, model, leads), [entry.name for entry in entries])
        pairs = list(zip(entries, results, strict=True))
        print(f"PTB-XL fold {fold}, lead {leads}")
        for word, (codes, excused) in RESTING.items():
            true = [word in found.words for entry, found in pairs if entry.codes & codes]
            false = sum(word in found.words for entry, found in pairs if not entry.codes & (codes | excused))
            f1 = 2 * sum(true) / (sum(true) + false + len(true))
            print(f"  {word:14} F1 {f1:.3f}  found {sum(true)}/{len(true)}, false {false}")
        normal = [found for entry, found in pairs if entry.codes == {"NORM", "SR"}]
        print(
            "  normal records that stay so", out_of([each.summary["verdict"] == "normal" for each in normal])
        )
        print("  with AVB2 or AVB3", out_of([each.words & BLOCKS for each in normal]))
        sides = {"CLBBB": "left", "CRBBB": "right"}
        sided = [(entry, found) for entry, found in pairs if found.words & {"left", "right"}]
        print("  right side", out_of([sides[c] in f.words for e, f in sided for c in e.codes & sides.keys()]))


def blocks(model: str | None, report: bool) -> None:
    """The real second- and third-degree blocks, of which none was trained on."""
    cases = {
        entry.name: bool(entry.codes & {"PACE", "AFIB", "AFLT"})
        for entry in ptbxl.entries()
        if entry.codes & ptbxl.BLOCK_CODES and (report or entry.fold != ptbxl.REPORTING_FOLD)
    }
    for recording in find_recordings(["ludb"]):
        if "III degree" in (comments := main_file(recording).read_text()):
            cases[recording.name] = bool(re.search("pacing|fibrillation|flutter", comments))
    names = [name for name, excused in cases.items() if not excused]
    for leads in ("all", "II"):
        results = each_of(partial(found_by_name, model, leads), names)
        missed = [name for name, found in zip(names, results, strict=True) if not found.words & BLOCKS]
        print(f"Blocks, lead {leads}: {len(cases) - len(names)} are paced or in AF. Of the others:")
        print(" ", out_of([name not in missed for name in names]), "missed:", *map(os.path.basename, missed))


def false_blocks(model: str | None, report: bool) -> None:
    holter = [*(f"mitdb/{number}" for number in DS1 + PACED), *names_in("svdb")]
    sets = {
        "Holter, not trained on": [name for name in holter if fold_of(name) == real.VALIDATION_FOLD],
        "Holter, trained on": [name for name in holter if fold_of(name) != real.VALIDATION_FOLD],
        "nstdb": [each.name for each in find_recordings(["nstdb"])],
        **({"DS2 without 231": [f"mitdb/{number}" for number in DS2 if number != "231"]} if report else {}),
    }
    for title, names in sets.items():
        for leads in ("0", "all"):
            results = each_of(partial(found_by_name, model, leads), names)
            flagged = [name for name, found in zip(names, results, strict=True) if found.words & BLOCKS]
            print(f"AVB2 or AVB3 in {title}, lead {leads}: {len(flagged)} of {len(names)}", *flagged)


def _scores(model: str | None, start_s: float, source: tuple[str, str, str]) -> list[Message]:
    name, leads, annotator = source
    return list(score_records(analysed(fetch(name, leads=(leads,), annotators=(annotator,)), model), start_s))


def p_waves(model: str | None, report: bool) -> None:
    for database, lead, annotator in (("ludb", "ii", "ii"), ("qtdb", "0", "q1c")):
        sources = [(each.name, lead, annotator) for each in find_recordings([database])]
        scores = [each for some in each_of(partial(_scores, model, 0), sources) for each in some]
        (found, marked), (_, reported) = list(with_totals(scores))[-2]["p_waves"].values()
        print(f"P waves of {database}: Se {found / marked:.1%} ({found}/{marked}), +P {found / reported:.1%}")


def holter(model: str | None, report: bool) -> None:
    """mitdb's rhythm marks. Only DS2 and a quarter of the others are new to the network."""
    for leads in ("0", "all"):
        sources = [(f"mitdb/{number}", leads, "atr") for number in (DS2 if report else DS1 + PACED)]
        scores = [each for some in each_of(partial(_scores, model, 0), sources) for each in some]
        gross = list(with_totals(scores))[-2]
        print(
            f"{'DS2' if report else 'DS1 and the paced records'}, lead {leads}: seconds in both, marked, ours"
        )
        for label, figures in {"AF": gross["af"], **gross["rhythms"]}.items():
            (shared, marked), (_, reported) = figures["duration_se"], figures["duration_ppv"]
            if marked:
                print(f"  {label:14} {shared:7.0f} {marked:7.0f} {reported:7.0f}")
        for label, figures in {"QRS": gross["detection"], **{c: gross["classes"][c] for c in "VS"}}.items():
            print(
                f"  {label:14}",
                *(f"{key} {100 * a / b:.2f}" for key in ("se", "ppv") for a, b in [figures[key]]),
            )


@cache
def _bank() -> donors.Bank:
    entries = [entry for entry in ptbxl.entries() if entry.fold == ptbxl.VALIDATION_FOLD]
    entries = [each for i, each in enumerate(entries) if i % 3 == 0 or each.codes & {"PVC", "PACE"}]
    kept = (entry for entry in entries if not entry.codes & ptbxl.BLOCK_CODES)
    return donors.bank_of(strip for entry in kept for strip in real.strips_of(entry.name, entry.codes))


def _composed(model: str | None, rhythm: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for seed in range(COMPOSED_STRIPS):
        rng = np.random.default_rng([seed, list(RHYTHMS).index(rhythm)])
        signal = compose(_bank(), COMPOSED_S, rng, rhythm).signal
        signal = as_another_device(signal + added_noise(len(signal), real.FS_HZ, rng), real.FS_HZ, rng)
        found = found_in(
            analysed(as_stream(rhythm, real.FS_HZ, signal * QRS_COUNTS * rng.choice([-1, 1])), model)
        )
        counts.update([*found.words, found.summary["verdict"], found.summary["priority"]])
    return counts


def composed(model: str | None, report: bool) -> None:
    """The rhythm may fill a strip, or last only a few beats, or none."""
    _bank()
    columns = (*SHOWN, "normal", "high", "critical")
    print(f"Of {COMPOSED_STRIPS} composed strips".ljust(24), *(word[:7].rjust(7) for word in columns))
    for rhythm, counts in zip(RHYTHMS, each_of(partial(_composed, model), list(RHYTHMS)), strict=True):
        print(rhythm.ljust(24), *(str(counts[word] or ".").rjust(7) for word in columns))


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (resting, blocks, false_blocks, p_waves, holter, composed)
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--model", metavar="FILE", help="In place of the shipped network.")
@click.option("--report", is_flag=True, help="Score the reporting sets.")
def main(parts: tuple[str, ...], model: str | None, report: bool) -> None:
    warnings.simplefilter("ignore", EcgWarning)
    for name in parts or PARTS:
        PARTS[name](model, report)


if __name__ == "__main__":
    main()
