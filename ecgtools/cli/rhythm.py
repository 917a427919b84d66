"""ecg-rhythm: labelled beats in, episodes out."""

from functools import partial

from ecgtools.analysis.rhythm.lost_signal import announce_lost_signal
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.cli.command import command
from ecgtools.cli.options import Output, stream_options
from ecgtools.cli.pipe import run_stage
from ecgtools.cli.thresholds import lost_signal_option, threshold_options


@command(
    example="ecg-fetch mitdb/203 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm --only episode"
)
@lost_signal_option
@threshold_options
@stream_options
def main(lost_signal: bool, thresholds: Thresholds, rhythm_model: str | None, output: Output) -> None:
    """Find episodes: VF, asystole, VT, AF, pauses and other rhythms.

    Each episode is one of VF, asystole, VT, pause, AF, SVT, bradycardia, tachycardia, couplet, bigeminy,
    trigeminy or noise. After ecg-refine there are also AVB1, AVB2, AVB3, junctional, IVR, ectopic-atrial,
    paced, BBB, preexcitation and long-QT, and AF is taken from that reading.

    An episode is written when it ends, with a priority: critical, high, low or none. One that may last is
    announced first by an onset message. The waveform is asked about VF, asystole and VT before any of it is
    set aside as noise. This is a research tool, and cannot watch over a patient.

    The summary gains the underlying rhythm, the findings and what was looked for, the rate's extremes, the AF
    and ectopic burdens, the share of usable signal, a priority, and a verdict: normal, abnormal or
    unreadable. Ischaemia and infarction are never looked for.

    Windows from ecg-classify --model rhythm or squeeze, if the stream has them, or from --rhythm-model,
    are a second opinion on noise, and without ecg-refine on AF.

    On a stream that has episodes it replaces them, and recounts the summary's beats, labels and HRV.
    """
    stage = partial(find_episodes, thresholds=thresholds, model=rhythm_model)
    watched = (lambda messages: announce_lost_signal(stage(messages))) if lost_signal else stage
    run_stage(watched, output, before="ecg-classify")
