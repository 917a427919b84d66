"""Every view gives the priority first, clock times, and how much could not be judged."""

import re

import pytest

from ecgtools.sources.synth.plan import Span
from ecgtools.stream.messages import failure
from ecgtools.views.marks import leads_used
from ecgtools.views.report.page import report
from ecgtools.views.terminal_summary import summary_lines
from ecgtools.views.times import Times
from tests.support import encode, of_type, run
from tests.views.streams import analysed, episode, overview_of
from tests.views.test_monitor import patient, screen, state_of  # noqa: F401
from tests.views.test_plot import words_in
from tests.views.test_report import Page

NORMAL = {"verdict": "normal", "priority": "none", "usable": 0.75, "findings": []}


def night(episodes=(), summary=NORMAL, **settings):
    head, *body = analysed(episodes, summary, **{"seconds": 120, "fs": 100, **settings})
    return [{**head, "started": "2024-03-09T22:30:00"}, *body]


@pytest.fixture(scope="module")
def arrest():
    found = [episode("AF", 0, 50, priority="high"), episode("VF", 70, 90, priority="critical")]
    summary = {"verdict": "abnormal", "priority": "critical", "usable": 0.4, "findings": ["VF", "AF"]}
    return night(
        found,
        summary | {"hr_mean": 71.26, "hr_min": 55.5, "hr_min_t": 61.069, "v_burden": 0.33889, "beats": 9},
    )


def shown_by(view, stream, tmp_path):
    if view == "report":
        report(stream, tmp_path / "r.html")
        words = Page(tmp_path / "r.html").words
        return " ".join(words[words.index("Findings") :])
    if view == "monitor":
        return run("ecg-monitor", encode(stream)).stdout.decode().splitlines()[-1]
    return " ".join(words_in(stream) if view == "plot" else summary_lines(stream))


@pytest.mark.parametrize("view", ["terminal", "report", "plot", "monitor"])
def test_priority_comes_before_the_findings_which_have_clock_times(view, arrest, tmp_path):
    text = shown_by(view, arrest, tmp_path)
    assert text.index("CRITICAL") < text.lower().index("ventricular fibrillation")
    assert re.search(r"22:31:\d\d" if view == "plot" else "22:31:10", text)


@pytest.mark.parametrize("view", ["terminal", "report", "plot", "monitor"])
def test_normal_comes_with_what_could_not_be_judged(view, tmp_path):
    assert "25 % (30 s) could not be judged" in shown_by(view, night(), tmp_path)


def test_the_terminal_gets_words_units_and_few_digits(arrest):
    text = "\n".join(summary_lines(arrest))
    assert "mean 71 bpm, slowest 56 at 22:31:01" in text and "33.9 % ventricular" in text
    assert "_" not in text and not re.search(r"\.\d\d", text)


def test_a_record_that_was_cut_short_says_so():
    assert "normal until it was cut short" in "\n".join(summary_lines(night()[:-1]))


@pytest.mark.parametrize(
    "started, t, text",
    [
        ("2024-03-09T23:59:30", 45, "00:00:15 (0:45 in)"),
        ("2024-03-09T22:30:00", 93_600, "2024-03-11 00:30:00 (26:00:00 in)"),
        ("22:30:00", 86_400, "day 2, 22:30:00 (24:00:00 in)"),
        ("9999-12-31T23:59:59", 60, "1:00"),
        ("soon", 60, "1:00"),
    ],
)
def test_clock_times(started, t, text):
    assert Times({"started": started}).full(t) == text


def test_beats_within_vf_count_in_no_rate_or_class():
    stream = night([episode("VF", 39.9, 60.1)], rate=60, variability=0, vt=(Span(40, 60),))
    total = overview_of(stream).total
    assert total.beats_in_noise == sum(39.9 < beat["t"] < 60.1 for beat in of_type(stream, "beat"))
    assert total.kinds["V"] == 0 and total.fastest < 65


def test_the_views_show_and_name_the_fused_leads(tmp_path):
    stream = night(seconds=10)
    stream[0]["leads"] = [{**stream[0]["leads"][0], "name": name} for name in ("PLETH", "II", "V5")]
    stream[0]["history"][0]["fuse"] = [1, 2]
    for block in of_type(stream, "samples"):
        block["data"] = block["data"] * 3
    for view in ("plot", "terminal"):
        text = shown_by(view, stream, tmp_path)
        assert "II, V5" in text and "PLETH" not in text
    report(stream, tmp_path / "r.html")
    assert "analysed leads II, V5" in (tmp_path / "r.html").read_text()
    assert state_of(stream).describe().startswith("II,")
    stream[0]["history"][0]["fuse"] = ["x", 9]
    assert leads_used(stream[0]) == [0]


def test_at_80_by_24_an_episode_outranks_its_own_beats():
    shown = screen(
        state_of(analysed([episode("VT", 8, 12, hr=160)], seconds=70, vt=(Span(8, 12),), pvc=0.2)), 80, 24
    )
    assert "HIGH: Ventricular tachycardia at 0:08" in shown.splitlines()[0] and "VT, 4.0 s" in shown


@pytest.mark.parametrize("size", [(80, 24), (40, 8), (30, 1)])
def test_a_critical_episode_stays_in_view(size):
    later = [episode("VT", t, t + 1) for t in range(20, 140)]
    lines = screen(
        state_of(analysed([episode("asystole", 3, 9), *later], seconds=150, fs=100)), *size
    ).splitlines()
    assert "CRITICAL: Asystole at 0:03" in lines[0] and len(lines) <= size[1]


def test_the_monitor_says_why_its_source_stopped():
    done = run("ecg-monitor", encode([*analysed(seconds=5), failure("ecg-serial", "COM1 went away")]), code=1)
    assert done.stdout.endswith(b"STOPPED EARLY: COM1 went away\n") and not done.stderr
