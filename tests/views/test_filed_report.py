"""The report as it is filed: its opening paragraph, the diary, days, twelve leads, and the PDF."""

import ctypes
import re

import numpy as np
import pypdfium2
import pypdfium2.raw as pdfium
import pytest
from scipy.signal import find_peaks

import ecgtools
from ecgtools.formats.markers import Marker
from ecgtools.sources.events import with_events
from ecgtools.sources.synth.plan import Span
from ecgtools.stream import messages
from ecgtools.views.report.page import report
from ecgtools.views.words import Heading
from tests.support import encode, of_type, pdf_pages, run
from tests.sweep.rules import words
from tests.views.streams import analysed, episode, overview_of

MM_PER_POINT = 25.4 / 72
NOTE = "<b>bisoprolol</b> & {{7*7}} <img src='x'/>"
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


def section(page, title):
    return page.partition(f"<h2>{title}</h2>")[2].partition("</section>")[0]


def rows(markup):
    return [
        [words(cell) for cell in re.findall(r"<td.*?</td>", row, re.S)] for row in markup.split("<tr>")[2:]
    ]


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    """Both forms, from one run. It has VT at 22:33:20, a pause at 22:36:40 and no signal from 22:39."""
    folder = tmp_path_factory.mktemp("filed")
    (folder / "diary.txt").write_text(f"10:31 pm calm\n10:33:30 pm {NOTE}\n10:37 pm faint\n10:41 pm woke\n")
    run(
        "ecg-synth --seconds 12m --fs 200 --rate 64 --vt 200-205 --pause 400-403 --gap 540-720 | "
        "ecg-convert -o h.hea && sed -i.old '1s/$/ 22:30:00/' h.hea && "
        f'ecg-analyze h --events diary.txt --subject "Zoë 07" --note "{NOTE}" -o h.html -o report.pdf',
        cwd=folder,
    )
    return (folder / "h.html").read_text(), folder / "report.pdf"


def test_it_opens_with_the_rhythm_each_finding_and_what_was_not_judged(holter):
    text = words(section(holter[0], "Findings").partition("<dl")[0])
    sentences = [
        r"The underlying rhythm was sinus",
        r"The heart rate averaged 6[3-6] bpm, and ranged from \d+ bpm at 22:",
        r"No AV block or bundle branch block was found",
        r"Ventricular tachycardia occurred once, for [45]\.\d s \(1[34] beats at 1[56]\d bpm\) at 22:33:2",
        r"There was one pause, of 3\.\d s at 22:36:[34]",
        r"there were 1[34] ventricular beats \(2\.\d %\) and no supraventricular beats",
        r"Of 4 events in the diary, 2 came with an episode .* and 1 could not be judged",
        r"Of the signal, 25(\.\d)? % \(3 min.*\) could not be judged",
    ]
    assert re.search(".*".join(sentences), text), text


def test_each_symptom_has_its_rhythm_its_rate_and_its_strip(holter):
    page = holter[0]
    calm, racing, faint, woke = rows(section(page, "Diary"))
    assert calm[1:4] == ["22:31:00", "calm", "Sinus rhythm"] and int(calm[4]) == pytest.approx(64, abs=1)
    assert racing[2] == NOTE and racing[3].startswith("Ventricular tachycardia")
    assert faint[3].startswith("Pause") and woke[3:5] == ["Could not be judged", "–"]
    strips = section(page, "Strips of the diary")
    assert re.findall(r'href="#(.*?)"', section(page, "Diary")) == re.findall(r'<figure id="(.*?)"', strips)
    assert re.search(r"ECG at 22:33:1[789] .*Diary 2", strips)  # it shows the onset, and not the button


def test_the_pdf_has_the_same_words_as_text_and_a_place_to_sign(holter):
    pages = [" ".join(page.split()) for page in pdf_pages(holter[1])]
    for paragraph in re.findall(r"<p>(.*?)</p>", section(holter[0], "Findings")):
        assert words(paragraph) in pages[0]
    assert NOTE in pages[0] and "Reviewed by" in pages[0] and "<img" not in holter[0]
    for number, page in enumerate(pages, 1):
        assert (
            "Zoë 07" in page and f"Page {number} of {len(pages)}" in page and "Not a medical device" in page
        )


def traces_mm(path):
    """The points of each long line in a PDF."""
    x, y = ctypes.c_float(), ctypes.c_float()
    for page in pypdfium2.PdfDocument(path):
        for line in page.get_objects([pdfium.FPDF_PAGEOBJ_PATH]):
            points = []
            for index in range(pdfium.FPDFPath_CountSegments(line)):
                segment = pdfium.FPDFPath_GetPathSegment(line, index)
                pdfium.FPDFPathSegment_GetPoint(segment, x, y)
                if pdfium.FPDFPathSegment_GetType(segment) == pdfium.FPDF_SEGMENT_LINETO:
                    points.append(line.get_matrix().on_point(x.value, y.value))
            if len(points) > 100 and np.all(np.diff(points, axis=0)[:, 0] >= 0):
                yield MM_PER_POINT * np.array(points)


def spikes(heights_mv, beats_s, seconds, names=("II",), fs=250):
    """A lead for each name, with a triangle at each beat."""
    t = np.arange(round(seconds * fs)) / fs
    shape = sum(
        np.maximum(1 - np.abs(t - at) / 0.04, 0) * mv for at, mv in zip(beats_s, heights_mv, strict=True)
    )
    wave = np.rint(1000 * shape + 8 * np.sin(2 * np.pi * 9 * t)).astype(np.int32)
    header = messages.header("r", fs, [messages.lead(name, "mV", 1000) for name in names])
    for stage in ("peaks", "rr", "classify", "rhythm"):
        header = messages.with_history(header, stage)
    beats = [
        messages.event("beat", "r", fs, round(at * fs), rr=1.0, label="N" if mv == 1 else "V")
        for at, mv in zip(beats_s, heights_mv, strict=True)
    ]
    return [header, messages.samples(0, [wave] * len(names)), *beats, *messages.closing("r", fs, len(t))]


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
@pytest.mark.parametrize("names", [("II",), TWELVE], ids=["strips", "twelve leads"])
def test_a_second_is_25_mm_and_a_millivolt_10(names, tmp_path):
    report(spikes([1] * 10, np.arange(10) + 0.2, 10, names), tmp_path / "r.pdf")
    peaks = [(line, find_peaks(line[:, 1], prominence=5)[0]) for line in traces_mm(tmp_path / "r.pdf")]
    peaks = [(line, at) for line, at in peaks if len(at) > 1]
    assert len(peaks) >= len(names)
    for line, at in peaks:
        assert np.diff(line[at, 0]) == pytest.approx(25, abs=0.05)
        assert line[at, 1] - np.median(line[:, 1]) == pytest.approx(10, abs=0.25)


def test_v_beats_are_counted_by_shape_and_not_by_size():
    heights = [1, 2, 1, -2, 1, 2.6] * 5
    shapes = overview_of(spikes(heights, np.arange(30) + 1.0, 32), waves=True).shapes.result()
    assert [(shape.beats, shape.first_t) for shape in shapes] == [(10, 2), (5, 4)]
    assert shapes[0].values.max() > 2 and shapes[1].values.min() < -1.7


def test_a_resting_ecg_gets_the_twelve_lead_page(database, tmp_path):
    database("ludb")
    ecgtools.analyze_record("ludb/data/1").report(tmp_path / "r.pdf", subject="S1")
    pages = pdf_pages(tmp_path / "r.pdf")
    assert {*TWELVE, "PR", "QRS", "QT", "QTc", "S1"} <= {*pages[0].split()}
    assert "Sinus bradycardia at 4" in pages[0] and "25 mm/s, 10 mm/mV" in pages[0]  # as LUDB's header says
    assert not re.search("Heart-rate trend|Hourly counts|against time", "".join(pages))
    assert not re.search(r"\b51\b.{0,10}(year|F\b)", "".join(pages))  # the header's age and sex


def test_days_and_nights_each_have_their_rate_and_af_burden(tmp_path):
    """From noon for a day and a half, at 40 a minute by day and 32 at night, with AF from 01:00 to 04:00."""
    hour, beats, t = 3600, [], 0.0
    while (t := t + (rr := 1.875 if 10 * hour <= t % (24 * hour) < 18 * hour else 1.5)) < 36 * hour:
        beats.append(messages.event("beat", "r", 8, round(8 * t), rr=rr, label="N"))
    header = messages.header("r", 8, [], started="2024-03-04T12:00:00")
    for stage in ("peaks", "rr", "classify", "rhythm"):
        header = messages.with_history(header, stage)
    at = next(index for index, beat in enumerate(beats) if beat["t"] > 13 * hour)
    onset, af = (
        {"type": "onset", "record": "r", "t": 13 * hour, "label": "AF"},
        episode("AF", 13 * hour, 16 * hour),
    )
    end = at + 3 * hour * 8 // 15
    summary, last = messages.closing("r", 8, 8 * 36 * hour)
    summary["hrv"] = {"nn": 0, "kept": 0}
    stream = [header, *beats[:at], onset, *beats[at:end], af, *beats[end:], summary, last]
    report(stream, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    periods = {row[0].partition(",")[0]: row for row in rows(section(page, "Heart-rate trend"))}
    assert list(periods) == ["Day", "Night", "Mon 2024-03-04", "Tue 2024-03-05"]
    assert {"40", "0 %"} <= {*periods["Day"]} and {"32", "30 %"} <= {*periods["Night"]}
    assert (periods["Mon 2024-03-04"][-1], periods["Tue 2024-03-05"][-1]) == ("0 %", "12.5 %")
    assert "AF burden by day and hour" in page and "at Tue 5 Mar 01:00:00" in page


def test_no_conduction_is_vouched_for_in_a_rhythm_that_hides_it(tmp_path):
    summary = {"verdict": "abnormal", "rhythm": "AF", "looked_for": ["AVB3", "AVB2", "AVB1", "BBB"]}
    report(analysed([episode("AF", 0, 70)], summary, seconds=70, af=(Span(),)), tmp_path / "r.html")
    text = words(section((tmp_path / "r.html").read_text(), "Findings").partition("<dl")[0])
    assert "No bundle branch block was found" in text and "AV block" not in text and "PR" not in text


def test_letters_that_the_font_lacks_are_told_of(tmp_path):
    with pytest.warns(ecgtools.EcgWarning, match="font"):
        report(analysed(seconds=5), tmp_path / "r.pdf", Heading("山田 07", ""))
    assert " 07" in pdf_pages(tmp_path / "r.pdf")[0]


@pytest.mark.parametrize("kind", ["strips", "overview", "tachogram"])
def test_plots_name_the_events(kind, tmp_path):
    stream = list(with_events(analysed(seconds=20), own=[Marker(2, "rest", 8), Marker(12, "$tilt$", 0)]))
    assert len(of_type(stream, "event")) == 2
    run(f"ecg-plot --kind {kind} -o a.svg", encode(stream), cwd=tmp_path)
    assert all(label in (tmp_path / "a.svg").read_text() for label in ("rest", "$tilt$"))
