"""Score ecg-rhythm end to end on the reporting records.

No model has learned from DS2's or cinc2017's. nstdb is not unseen: it is made of mitdb 118 and 119, on which
`beat` and `rhythm` trained.
"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import click

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.reference import read_label_table
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.scoring.compare import score_records
from ecgtools.scoring.totals import with_totals
from ecgtools.sources.fetch import fetch
from ecgtools.sources.physionet import database_file
from ecgtools.stream.messages import Message
from ecgtools.stream.records import records

NOISE_TEST = [
    f"nstdb/{patient}e{db}" for patient in (118, 119) for db in ("24", "18", "12", "06", "00", "_6")
]
ALARMS = ("VT", "AF", "pause")
NEAR_S = 2.0


def holter_af(pipeline: Pipeline) -> dict[str, Any]:
    *scores, gross, _ = with_totals(score_records(pipeline(fetch("mitdb:ds2", annotators=("atr",)))))
    seconds = {
        score["record"]: [*score["af"]["duration_se"], score["af"]["duration_ppv"][1]] for score in scores
    }
    busy = {name: values for name, values in seconds.items() if any(values)}
    return {"name": "AF on DS2", **gross["af"], "seconds found, true and claimed": busy}


def holter_vt(pipeline: Pipeline) -> dict[str, Any]:
    """Reference VT is three or more V beats in a row above 100 a minute, as ours is."""
    counts: Counter[str] = Counter()
    for record in records(pipeline(fetch("mitdb:ds2", annotators=("atr",)))):
        events = [message for message in record if message["type"] in ("annotation", "episode")]
        true = list(reference_vt(events))
        said = [(event["t"], event["end"]) for event in events if event.get("label") == "VT"]
        counts.update(true=len(true), found=matched(true, said), said=len(said), right=matched(said, true))
    return {
        "name": "VT on DS2",
        "se": [counts["found"], counts["true"]],
        "ppv": [counts["right"], counts["said"]],
    }


def reference_vt(events: list[Message]) -> Iterator[tuple[float, float]]:
    run: list[float] = []
    for event in [*events, {"symbol": "N"}]:
        if event.get("symbol") == "V":
            run.append(event["t"])
        elif event.get("symbol") in BEAT_CLASS:
            if any(third - first < 1.2 for first, third in zip(run, run[2:], strict=False)):
                yield run[0], run[-1]
            run = []


def matched(spans: list[tuple[float, float]], others: list[tuple[float, float]]) -> int:
    return sum(any(t - NEAR_S < last and first < end + NEAR_S for first, last in others) for t, end in spans)


def watch_af(pipeline: Pipeline) -> dict[str, Any]:
    table = read_label_table(database_file("cinc2017", "REFERENCE-v3.csv"))
    names = [f"cinc2017/{name}" for name in table.labels if name.endswith("1")]
    *_, gross, _ = with_totals(score_records(pipeline(fetch(*names)), labels=table))
    scored = gross["recordings"]
    return {"name": "AF by record on cinc2017", **scored["classes"]["af"], "matrix": scored["matrix"]}


def false_alarms(pipeline: Pipeline) -> dict[str, Any]:
    summaries = [message for message in pipeline(fetch(*NOISE_TEST)) if message["type"] == "summary"]
    alarms = {each["record"]: sum(each["episodes"].get(name, 0) for name in ALARMS) for each in summaries}
    usable = {each["record"]: round(each["usable"], 2) for each in summaries}
    return {"name": "False VT, AF or pause on nstdb", "alarms": alarms, "usable": usable}


@click.command(help=__doc__)
@click.option("--json", "as_json", is_flag=True, help="Write a line of JSON for each measure.")
@click.option("--refine", is_flag=True, help="With the second reading.")
def main(as_json: bool, refine: bool) -> None:
    pipeline = Pipeline("beat", None, Thresholds(), refine=refine)
    for measure in (holter_af, holter_vt, watch_af, false_alarms):
        result = measure(pipeline)
        click.echo(
            json.dumps(result) if as_json else "\n  ".join(f"{key}: {value}" for key, value in result.items())
        )


if __name__ == "__main__":
    main()
