"""ecg-synth: a generated ECG with known beats and faults."""

import math
from collections.abc import Callable
from typing import Any

import click

from ecgtools.cli.command import command
from ecgtools.cli.live import stop_on_interrupt
from ecgtools.cli.options import TIME, Number, Output, stream_options
from ecgtools.cli.pipe import run_source
from ecgtools.sources.synth.block import CYCLES
from ecgtools.sources.synth.plan import MAX_RATE_BPM, MIN_RATE_BPM, Plan, Span

DEFAULT = Plan()
SHARE = Number(0, 0.5)
MILLIVOLTS = Number(0, 100)
EPISODE_S = 3.0


class SpanType(click.ParamType):
    """FROM-TO, FROM- (to the end) or all. FROM alone lasts `seconds`."""

    name = "span"

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Span:
        if value == "all":
            return Span()
        first, dash, last = str(value).partition("-")
        start = TIME.convert(first or "0", param, ctx)
        end = TIME.convert(last, param, ctx) if last else math.inf if dash else start + self._seconds
        if end <= start:
            self.fail(f"{value} ends before it starts; write FROM-TO, such as 10-25", param, ctx)
        return Span(start, end)


def _rhythm(flag: str, text: str) -> Callable[..., Any]:
    """An option for a rhythm that can last: it holds throughout when given no span."""
    settings: dict[str, Any] = {"is_flag": False, "flag_value": "all", "metavar": "[SPAN]"}
    return click.option(flag, type=SpanType(math.inf), multiple=True, help=text, **settings)


def _episode(flag: str, name: str, text: str) -> Callable[..., Any]:
    return click.option(flag, name, type=SpanType(EPISODE_S), multiple=True, help=text)


def _setting(flag: str, kind: click.ParamType, metavar: str, text: str) -> Callable[..., Any]:
    default = getattr(DEFAULT, flag.lstrip("-"))
    return click.option(
        flag, type=kind, metavar=metavar, default=default, show_default=bool(default), help=text
    )


@command(
    example="ecg-synth --pvc 0.1 --ann atr | ecg-peaks | ecg-rr | ecg-classify | ecg-score --from 0\n"
    "ecg-synth --seconds 10m --af 2:00-5:00 --pause 7:00 --hum 0.2 > test.ndjson\n"
    "ecg-synth --realtime --bigeminy 20-40 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-monitor"
)
@click.option("--seconds", type=TIME, help="Length, such as 90 or 24h. Default: 60, or endless in real time.")
@_setting("--fs", Number(50, 10_000), "HZ", "The sampling rate.")
@_setting("--seed", click.IntRange(min=0), "N", "The same seed gives the same samples.")
@_setting("--name", click.STRING, "NAME", "The record's name.")
@_setting("--rate", Number(MIN_RATE_BPM, MAX_RATE_BPM), "BPM", "The sinus heart rate.")
@_setting("--variability", Number(0, 0.3), "SHARE", "Standard deviation of sinus intervals over their mean.")
@_setting("--amplitude", Number(-100, 100), "MV", "Height of a normal R wave; negative inverts the lead.")
@_setting("--pvc", SHARE, "SHARE", "Share of beats that are premature ventricular.")
@_setting("--pac", SHARE, "SHARE", "Share of beats that are premature atrial.")
@_rhythm("--bigeminy", "Every second beat is a PVC.")
@_rhythm("--trigeminy", "Every third beat is a PVC.")
@_rhythm("--af", "Atrial fibrillation, at 1.3 times the sinus rate.")
@_rhythm("--flutter", "Atrial flutter at 300 a minute, conducted at about the sinus rate.")
@_rhythm("--avb1", "First-degree AV block.")
@_rhythm("--avb2", "Second-degree AV block.")
@click.option(
    "--avb2-kind",
    type=click.Choice(list(CYCLES)),
    default=DEFAULT.avb2_kind,
    show_default=True,
    help="Its kind.",
)
@_rhythm("--avb3", "Complete heart block, with a junctional escape at 36 bpm.")
@_rhythm("--junctional", "Junctional rhythm at 52 bpm.")
@_rhythm("--ivr", "Idioventricular rhythm at 75 bpm.")
@_rhythm("--ectopic-atrial", "Ectopic atrial rhythm, with inverted P waves.")
@_rhythm("--paced", "Ventricular pacing at 72 bpm.")
@_rhythm("--bbb", "Bundle branch block.")
@_rhythm("--preexcitation", "A short PR interval and a delta wave.")
@_rhythm("--long-qt", "A long QT interval.")
@_episode("--svt", "svt", "Supraventricular tachycardia at 170 bpm.")
@_episode("--vt", "vt", "Ventricular tachycardia at 160 bpm.")
@_episode("--pause", "pauses", "No beats.")
@_rhythm("--vf", "Ventricular fibrillation.")
@_rhythm("--asystole", "No beats, marked as asystole in the annotations.")
@_setting("--hum", MILLIVOLTS, "MV", "Mains hum, peak.")
@_setting("--mains", Number(1, 1000), "HZ", "Frequency of the hum.")
@_setting("--wander", MILLIVOLTS, "MV", "Baseline wander, peak.")
@_setting("--muscle", MILLIVOLTS, "MV", "Muscle noise, RMS.")
@_episode("--artifact", "artifacts", "Electrode motion that buries the ECG.")
@_episode("--gap", "gaps", "Missing samples, as with a lead off.")
@click.option(
    "--ann",
    type=click.Choice(["atr"]),
    is_flag=False,
    flag_value="atr",
    help="Send the true beats and rhythms as reference annotations.",
)
@click.option("--realtime", is_flag=True, help="Send the samples at their own pace, as a device would.")
@stream_options
def main(seconds: float | None, ann: str | None, realtime: bool, output: Output, **settings: Any) -> None:
    """Generate an ECG with known beats and faults.

    A SPAN is FROM-TO, such as 10-25 or 1:00-1:30, and its option can be repeated. FROM alone lasts 3 s
    for --svt, --vt, --pause, --artifact and --gap. The other rhythms then run to the end, and with no SPAN
    hold throughout.

    The signal is one lead shaped like limb lead II, and its header says that it is synthetic. It tests
    a pipeline's plumbing; scores on it say nothing about real hearts.
    """
    from ecgtools.sources.synth.stream import synthesize

    if seconds is None:
        seconds = math.inf if realtime else DEFAULT.seconds
    if seconds == 0:
        raise click.UsageError("--seconds must be above 0")
    if settings["pvc"] + settings["pac"] > SHARE.max:
        raise click.UsageError("each premature beat follows a sinus beat: keep --pvc plus --pac within 0.5")
    plan, annotations = Plan(seconds=seconds, **settings), bool(ann)
    # Only a live run ends by Ctrl-C as a matter of course; any other was cut short by it.
    stopped = stop_on_interrupt().is_set if realtime else lambda: False
    run_source(synthesize(plan, annotations=annotations, realtime=realtime, stopped=stopped), output)
