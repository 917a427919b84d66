"""Analysed streams made by hand, so that these tests depend on no model."""

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.sources.synth.plan import Plan
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import with_history
from ecgtools.views.overview import Overview


def episode(label, t, end, **more):
    return {"type": "episode", "record": "synth", "t": t, "end": end, "label": label, **more}


def analysed(episodes=(), summary=None, reference=False, **settings):
    """A generated record whose true beats stand as ours, each after its block; episodes come as they end."""
    due, beats, last = sorted(episodes, key=lambda each: each["end"]), [], None
    for message in synthesize(Plan(**settings), annotations=True):
        kind = message["type"]
        if kind == "header":
            fs = message["fs"]
            for stage in ("peaks", "rr", "classify", "rhythm"):
                message = with_history(message, stage, **({"model": "beat"} if stage == "classify" else {}))
        elif kind == "annotation" and message["symbol"] in BEAT_CLASS:
            rr, last = last and round(message["t"] - last, 3), message["t"]
            place = {key: message[key] for key in ("record", "sample", "t")}
            beats.append(
                {"type": "beat", **place, "rr": rr, "label": BEAT_CLASS[message["symbol"]], "p": 0.9}
            )
        elif kind == "summary":
            yield from due
            message = {**message, "labels": {}, **(summary or {})}
        if kind != "annotation" or reference:
            yield message
        if kind == "samples":
            yield from beats
            beats = []
            while due and due[0]["end"] * fs < message["start"]:
                yield due.pop(0)


def overview_of(stream, **options):
    stream = iter(stream)
    overview = Overview(next(stream), **options)
    for message in stream:
        overview.add(message)
    return overview
