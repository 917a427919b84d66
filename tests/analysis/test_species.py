"""Fast hearts, made by declaring a person's recording to have been sampled faster."""

import warnings

import pytest

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from tests.support import encode, of_type, parse, record_of, run, signal_of


def sped_up(rate):
    """A record at `rate` beats a minute, and how many beats it has."""
    stream = list(synthesize(Plan(rate=75, seconds=120, pvc=0, pac=0), annotations=True))
    beats = sum(mark["symbol"] in BEAT_CLASS for mark in of_type(stream, "annotation"))
    return record_of(signal_of(stream), 360 * rate / 75), beats


@pytest.mark.parametrize("rate", [310, 330, 450, 700])
def test_a_rate_beyond_the_human_range_is_named(rate):
    with pytest.warns(EcgWarning, match="beyond the human range.*--species") as caught:
        summary = list(find_peaks(filter_signal(sped_up(rate)[0])))[-2]
    assert len(caught) == 1 and summary["beyond_human_rate"] == pytest.approx(rate, rel=0.05)


@pytest.mark.parametrize("plan", [Plan(rate=240), Plan(vt=(Span(0, 30),)), Plan(af=(Span(0, 30),))])
def test_fast_human_rhythms_are_not(plan):
    with warnings.catch_warnings(action="error"):
        assert "beyond_human_rate" not in list(find_peaks(synthesize(plan)))[-2]


@pytest.mark.parametrize(
    "species, rate",
    [("rabbit", 150), ("rabbit", 330), ("rat", 280), ("rat", 500), ("mouse", 400), ("mouse", 750)],
)
def test_animals(species, rate):
    record, beats = sped_up(rate)
    done = run(f"ecg-filter | ecg-peaks --species {species} | ecg-rr", encode(record))
    summary = parse(done.stdout)[-2]
    assert abs(summary["beats"] - beats) <= 1 and summary["hr"] == pytest.approx(rate, rel=0.02)
    assert not done.stderr


@pytest.mark.parametrize("stage", ["ecg-classify", "ecg-rr --hrv"])
def test_what_knows_only_people_refuses(stage):
    done = run(f"ecg-peaks --species rat | {stage}", encode(sped_up(400)[0]), code=None)
    assert done.returncode and "for human hearts, and these beats are a rat's" in done.stderr


def test_a_small_heart_needs_a_high_rate():
    with pytest.raises(EcgError, match="350 Hz or more"):
        list(find_peaks(record_of([0] * 99, 250), species="mouse"))
