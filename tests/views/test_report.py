import re
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.sources.synth.plan import Span
from ecgtools.sources.synth.stream import demo
from ecgtools.views.report import facts, index
from ecgtools.views.report.page import report
from ecgtools.views.times import Times
from tests.support import encode, need_tool, of_type, run
from tests.views.streams import analysed, episode, overview_of

NAME = '<script>alert("x")</script> {{7*7}} &amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += [data.strip()] if data.strip() else []

    def values(self, *names):
        return [found[name] for _, found in self.tags for name in names if name in found]


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    found = [
        episode("AF", 20, 70),
        episode("VT", 90, 93, beats=8, hr=160),
        episode("VT", 100, 102),
        episode("<i>odd</i>", 110, 112),
    ]
    summary = {"verdict": "abnormal", "usable": 1.0, "af_burden": 0.25}
    stream = analysed(found, summary, name=NAME, seconds=200, fs=100, af=(Span(20, 70),), vt=(Span(90, 93),))
    path = tmp_path_factory.mktemp("report") / "r.html"
    run(f"ecg-report -o {path}", encode(stream, binary=True))
    return path


def test_findings_come_first_and_most_urgent_first(holter):
    assert re.findall("<h2>(.*?)</h2>", holter.read_text()) == [
        "Findings",
        "Heart-rate trend",
        "Hourly counts",
        "Episode timeline",
        "Ventricular beats by shape",
        "Heart-rate variability (HRV)",
        "Intervals and ST level",
        "Strips",
        "Models and versions",
    ]
    words = Page(holter).words
    row = words.index("Ventricular tachycardia")
    assert words[row + 1 : row + 9] == ["(VT)", "2", "5.0 s", "3.0 s", "1:30", "8", "160", "1:40"]
    assert row < words.index("Atrial fibrillation") and "model beat" in words


def test_each_finding_links_to_its_strip(holter):
    page = Page(holter)
    links = [found["href"] for tag, found in page.tags if tag == "a"]
    assert len(set(links)) == 3 and {link[1:] for link in links} <= set(page.values("id"))


def test_it_loads_nothing_and_names_stay_text(holter):
    page = Page(holter)
    assert all(value.startswith(("#", "data:")) for value in page.values("href", "src", "xlink:href"))
    assert NAME in page.words and not {"script", "i", "link"} & {tag for tag, _ in page.tags}


@pytest.mark.toolchain
def test_a_browser_prints_it_on_a_few_pages(holter, tmp_path):
    need_tool("chromium")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --no-pdf-header-footer"
    places = [f"--user-data-dir={tmp_path}", f"--print-to-pdf={tmp_path}/r.pdf", holter.as_uri()]
    subprocess.run(["chromium", *flags.split(), *places], check=True, capture_output=True, timeout=300)
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 5


def test_hrv_is_that_of_the_intervals():
    stream = list(analysed(seconds=200, fs=1000))
    rr = np.diff([beat["sample"] for beat in of_type(stream, "beat")])
    shown = {each.name: each.value for each in facts.variability(overview_of(stream))[0]}
    assert shown["SDNN"] == f"{rr.std(ddof=1):.1f}"
    assert shown["RMSSD"] == f"{np.sqrt(np.mean(np.diff(rr) ** 2)):.1f}"


@pytest.mark.parametrize(
    ("stated", "whole", "level"),
    [("normal", True, "normal"), ("normal", False, "unknown"), ("unreadable", True, "unreadable")],
)
def test_only_a_whole_readable_recording_is_called_normal(stated, whole, level):
    overview = overview_of(analysed(summary={"verdict": stated}, seconds=20))
    overview.complete = whole
    assert facts.verdict(overview).level == level


def test_a_recording_without_a_beat_is_unreadable(tmp_path):
    report(analysed(seconds=5, gaps=(Span(),)), tmp_path / "r.html")
    assert "Unreadable" in Page(tmp_path / "r.html").words


def test_a_cut_stream_gets_a_page_that_says_so(tmp_path):
    with pytest.raises(EcgError, match="cut short"):
        report(list(analysed(seconds=5))[:-2], tmp_path / "r.html")
    assert "Cut short" in (tmp_path / "r.html").read_text()


def test_missing_stages_are_named(tmp_path):
    with pytest.raises(EcgError, match="put ecg-peaks"):
        report(demo(annotations=False), tmp_path / "r.html")
    assert not list(tmp_path.iterdir())
    stream = list(analysed(seconds=5))
    stream[0]["history"].pop()
    with pytest.warns(EcgWarning, match="put ecg-rhythm"):
        report(stream, tmp_path / "r.html")
    assert "Rhythm not analysed" in Page(tmp_path / "r.html").words


@pytest.mark.parametrize(
    ("started", "later"), [("2020-02-28T23:30:00", "2020-02-29 00:30"), ("23:30:00", "00:30"), ("soon", "")]
)
def test_time_of_day(started, later):
    assert Times({"started": started}).date_and_minute(3600) == later


def test_the_index_quotes_links_and_counts_what_it_does_not_list(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "MAX_ROWS", 2)
    rows = [
        {"type": "summary", "record": NAME, "verdict": "abnormal", "page": "javascript:a #1.html"},
        {"type": "error", "record": "bad", "message": "<broken>"},
        {"type": "summary", "record": "unlisted", "verdict": "normal"},
    ]
    index.write_index(iter(rows), tmp_path / "index.html")
    page = Page(tmp_path / "index.html")
    assert page.values("href") == ["javascript%3Aa%20%231.html"]
    assert {NAME, "<broken>", "1 normal"} <= set(page.words) and "unlisted" not in page.words
