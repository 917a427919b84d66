"""Tables of events, as people type them and as their programs save them."""

import warnings
from contextlib import suppress
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError, EcgNote, EcgWarning
from ecgtools.formats.events.table import EventTable
from ecgtools.formats.input_file import InputFile

pytestmark = pytest.mark.filterwarnings("ignore:.*times are read")

HOUR, DAY = 3600, 86_400
STARTED = "2024-03-04T22:30:00"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "events.csv"

    def markers(content, started=None, length_s=DAY, record="r"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        header = {"record": record, "fs": 250, **({"started": started} if started else {})}
        with InputFile(path, path.name) as file:
            found = EventTable(file).markers(header, length_s)
        return [(round(t, 3), label, round(length, 3)) for t, label, length in found]

    return markers


CONDITIONS = [(0, "rest", 300), (300, "mental task", 150)]


@pytest.mark.parametrize(
    "content",
    [
        "onset\tduration\ttrial_type\n0\t300\trest\n300\t150\tmental task\n",
        "onset\tduration\tvalue\ttrial_type\tresponse_time\n"
        "0\t300\t1\trest\tn/a\n300\t150\t2\tmental task\t0.4\n",
        "label,start,end\nrest,0,300\nmental task,300,450\n",
        "Condition;Start (min);End (min)\r\nrest;0;5\r\nmental task;5;7,5\r\n",
        "Phase,Start time,End time\nrest,0:00,5:00\nmental task,5:00,7:30\n",
        "Task,Start (hh:mm:ss),Duration (s)\nrest,00:00:00,300\nmental task,00:05:00,150\n",
        '"","onset","duration","label"\n"1",0,300,"rest"\n"2",300,150,"mental task"\n',
        ",onset,duration,description\n0,0.0,300.0,rest\n1,300.0,150.0,mental task\n",
        "start_ms,duration_ms,event\n0,300000,rest\n300000,150000,mental task\n",
        "start_sample,end_sample,label\n0,75000,rest\n75000,112500,mental task\n",
        "startTime,endTime,blockName\n0,3e2,rest\n3e2,4.5e2,mental task\n",
        "0.000000\t300.000000\trest\n300.000000\t450.000000\tmental task\n",
        "0,300,rest\n300,150,mental task\n",
        "rest,0,5 min\nmental task,300,2 min 30 s\n",
        "0:00-5:00 rest\n5:00-7:30 mental task\n",
        "0:00 - 5:00  rest\n\n5:00 to 7:30: mental task",
        "Stress study, visit 1\n\nstart,end,label\n0,300,rest\n# a comment\n300,450,mental task\n,,\n",
        "sep=;\nstart;end;label\n0;300;rest\n300;450;mental task\n",
        "start end label\n0 300 rest\n300 450 mental task\n",
        "| start | end | label |\n|---|---|---|\n| 0 | 300 | rest |\n| 300 | 450 | mental task |\n",
        "start,end,label\r0,300,rest\r300,450,mental task\r",
        "\ufeffstart,end,label\n0,300,rest\n300,450,mental task\n",
        "start\tend\tlabel\r\n0\t300\trest\r\n300\t450\tmental task\r\n".encode("utf-16"),
    ],
)
@pytest.mark.parametrize("started", [None, "2024-03-04T10:15:00"])
def test_conditions_counted_from_the_start(read, content, started):
    assert read(content, started, length_s=600) == CONDITIONS


DIARY = [(45 * 60, "dizzy", 0), (9 * HOUR, "palpitations", 0), (15.5 * HOUR, "chest pain", 0)]


@pytest.mark.parametrize(
    "content",
    [
        "time,symptom\n23:15,dizzy\n07:30,palpitations\n14:00,chest pain\n",
        "Time,Activity,Symptoms\n23:15,in bed,dizzy\n7:30,stairs,palpitations\n14:00,,chest pain\n",
        "Time\tSymptom\n11:15 PM\tdizzy\n7:30am\tpalpitations\n2 p.m.\tchest pain\n",
        "23:15 dizzy\n7:30 palpitations\n14:00 chest pain\n",
        "11.15pm - dizzy\n7.30am - palpitations\n2pm - chest pain\n",
        "23h15;dizzy\n7h30;palpitations\n14h00;chest pain\n",
        "Datum;Uhrzeit;Beschwerden\n"
        "04.03.2024;23:15;dizzy\n05.03.2024;07:30;palpitations\n;14:00;chest pain\n",
        "date,time,event\n"
        "3/4/2024,11:15 PM,dizzy\n3/5/2024,7:30 AM,palpitations\n3/5/2024,2:00 PM,chest pain\n",
        "date,time,event\n04/03/24,23:15,dizzy\n05/03/24,07:30,palpitations\n05/03/24,14:00,chest pain\n",
        "when,what\n"
        "2024-03-04T23:15:00,dizzy\n2024-03-05 07:30,palpitations\n2024-03-05 14:00:00.0,chest pain\n",
        "when;what\n4 March 23:15;dizzy\n5 March 7:30;palpitations\nMar 5, 2024 at 2:00 PM;chest pain\n",
        "day,time,symptom\n1,23:15,dizzy\n2,7:30,palpitations\n2,14:00,chest pain\n",
        "day,time,symptom\nMon,23:15,dizzy\nTuesday,7:30,palpitations\n,14:00,chest pain\n",
        "Day 1 23:15 dizzy\nDay 2 7:30 palpitations\n14:00 chest pain\n",
        "Patient diary\nName: A\n\n23:15 dizzy\n7:30 palpitations\n14:00 chest pain\n",
        "Monday\n23:15 dizzy\nTuesday\n7:30 palpitations\n14:00 chest pain\n",
        "2024-03-04\n23:15 dizzy\n2024-03-05\n7:30 palpitations\n14:00 chest pain\n",
        "4 March 2024\n23:15 dizzy\n7:30 palpitations\n14:00 chest pain\n",
        "23:15 dizzy\nTuesday:\n7:30 palpitations\n14:00 chest pain\n",
        "Mon 23:15 dizzy\nTues 7:30 palpitations\nTuesday, 2 pm chest pain\n",
        "4th March 23:15 dizzy\nMarch 5, 2024 at 7:30 palpitations\nTue 5/3 14:00 chest pain\n",
        "1,23:15,dizzy\n2,7:30,palpitations\n3,14:00,chest pain\n",
        "1 23:15 dizzy\n2 7:30 palpitations\n2 14:00 chest pain\n",
    ],
)
def test_a_diary_by_the_clock(read, content):
    assert read(content, STARTED) == DIARY


def test_a_diary_without_dates_goes_on_from_day_to_day(read):
    found = read("23:00 a\n9:00 b\n23:00 c\n8:00 d\n", STARTED, 3 * DAY)
    assert [t / HOUR for t, _, _ in found] == [0.5, 10.5, 24.5, 33.5]


def test_a_day_out_of_order_stays_within_the_day(read):
    assert [t / HOUR for t, _, _ in read("9:00 b\n23:00 a\n8:00 c\n", STARTED)] == [10.5, 0.5, 9.5]


def test_an_end_after_midnight(read):
    assert read("from,to,label\n23:30,06:45,asleep\n", STARTED) == [(HOUR, "asleep", 7.25 * HOUR)]


def test_a_zone_counts_when_both_sides_state_one(read):
    assert read("time,label\n2024-03-04T22:00:00Z,a\n", f"{STARTED}+01:00") == [(1800, "a", 0)]


def test_words_with_commas_and_digits_stay_whole(read):
    found = read("23:15 dizzy, then sat down\n23:45 climbed 2 floors\n23:50 3 skipped beats\n", STARTED)
    assert [label for _, label, _ in found] == ["dizzy, then sat down", "climbed 2 floors", "3 skipped beats"]


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("W\nW\nN1\nN2\nN2\nN2\n", ("W", "N1", "N2")),
        ("Stage\nWake\nWake\nREM\nDeep\nDeep\nDeep\n", ("Wake", "REM", "Deep")),
        ("W\nW\n-\nN2\nN2\nN2\n", ("W", "-", "N2")),
        ("0\n0\n1\n2\n2\n2\n", ("0", "1", "2")),
        ("0.0\n0.0\n1.0\n2.0\n2.0\n2.0\n", ("0", "1", "2")),
    ],
)
def test_a_hypnogram_without_times_has_a_line_for_each_30_s(read, content, labels):
    assert read(content) == list(zip((0, 60, 90), labels, (60, 30, 90), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "Epoch,Stage\n1,W\n2,N1\n3,N2\n",
        "epoch\tstage\n0\tW\n1\tN1\n2\tN2\n",
        "Epoch,Start time,Stage\n1,22:30:00,W\n2,22:30:30,N1\n3,22:31:00,N2\n",
        "Start Time: 04.03.2024 22:30:00\n"
        "Rate: 30 s\n\n22:30:00,000; W\n22:30:30,000; N1\n22:31:00,000; N2\n",
        "0 W\n30 N1\n60 N2\n",
        "1 W\n2 N1\n3 N2\n",
    ],
)
def test_a_hypnogram_of_epochs(read, content):
    assert read(content, STARTED) == [(0, "W", 30), (30, "N1", 30), (60, "N2", 30)]


def test_one_table_serves_a_whole_study(read):
    content = "subject,session,onset,label\n1,pre,5,a\n1,post,6,b\n10,pre,7,c\nsub-02,pre,8,d\n,,9,all\n"
    for record, expected in (("sub-01_ses-post_ecg", [6, 9]), ("sub-02/sub-02_ses-pre_ecg", [8, 9])):
        assert [t for t, _, _ in read(content, record=record)] == expected
    assert read("file,onset,label\np1.edf,5,a\np11.edf,6,b\n", record="study/p1") == [(5, "a", 0)]
    with pytest.warns(EcgWarning, match="no row for p3"):
        assert read("file,onset,label\np1.edf,5,a\n", record="p3") == []


def test_a_point_groups_thousands_where_commas_are_decimal(read):
    assert read("onset;duration\n0,5;1.500\n") == [(0.5, "event", 1500)]
    assert read("onset;duration\n0.5;1.500\n") == [(0.5, "event", 1.5)]


def test_rows_without_labels(read):
    content = "start\tend\tlabel\n2024-03-04 23:15:00\t2024-03-04 23:16:00\t\n"
    assert read(content, STARTED) == [(45 * 60, "event", 60)]


def test_a_guess_between_clock_and_stopwatch_is_told(read):
    with pytest.warns(EcgNote, match="by the clock; if that is wrong, name their column elapsed"):
        assert read("time,label\n23:15,a\n", STARTED) == [(45 * 60, "a", 0)]
    assert read("elapsed,label\n23:15,a\n", STARTED) == [(23 * 60 + 15, "a", 0)]
    with pytest.raises(EcgError, match="does not say when it began"):
        read("time,label\n23:15,a\n7:30,b\n")


def test_a_row_without_a_time_is_named(read):
    with pytest.warns(EcgWarning, match="line 3: left out 'dizzy'"):
        assert read("onset,label\n5,a\n,dizzy\n") == [(5, "a", 0)]


@pytest.mark.parametrize(
    ("content", "started", "words"),
    [
        ("", None, "is empty"),
        (bytes(range(256)), None, "not text"),
        ("label\nrest\ntask\n", None, "no column of times"),
        ("date,symptom\n2024-03-05,dizzy\n", STARTED, "no column of times"),
        ("onset,label\n5,a\nsoon,b\n", None, "line 3: 'soon' is not a time"),
        ("start,end,label\n50,40,a\n", None, "line 2: the event ends before it begins"),
        ("time,label\n2:30 pm,a\n", None, "does not say when it began"),
        ("time,label\n14:30,a\n15:10,b\n", None, "does not say when it began"),
        ("time,label\n2:30 pm,a\n90,b\n", STARTED, "mixes times of day with seconds"),
        ("time,label\n23.15,a\n7.30,b\n", STARTED, "may be seconds or a time of day"),
        ("time,label\n2315,a\n0730,b\n", STARTED, "or write 23:15"),
        ("time,label\n1709591400,a\n", STARTED, "Unix times"),
        ("time,label\n45355.96875,a\n45356.3125,b\n", STARTED, "spreadsheet"),
        ("onset;label\n1,500;a\n", None, "decimal or a thousands comma"),
        ("10,20,a\n100,120,b\n", None, "ends or lengths"),
        ("date,time,label\n2024-02-31,23:00,a\n", STARTED, "date"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, started, words):
    with pytest.raises(EcgError, match=words):
        read(content, started, 600 if started is None else DAY)


LABELS = st.text(st.sampled_from("abz é,;\"'<=-"), min_size=1, max_size=8).map(lambda text: f"k{text}k")


@given(
    st.lists(st.tuples(st.integers(0, 7 * DAY), LABELS, st.integers(1, 5000)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["", "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M:%S %p"]),
    st.permutations(range(3)),
)
def test_what_was_written_is_read(read, events, separator, form, order):
    def time(t):
        return (datetime.fromisoformat(STARTED) + timedelta(seconds=t)).strftime(form) if form else str(t)

    rows = [("start", "label", "end")]
    rows += [(time(t), '"' + label.replace('"', '""') + '"', time(t + length)) for t, label, length in events]
    content = "".join(separator.join(row[place] for place in order) + "\n" for row in rows)
    assert read(content, STARTED, 8 * DAY) == [(t, " ".join(label.split()), s) for t, label, s in events]


WORDS = ["onset", "end", "date", "stage", "epoch", "W", "Mon", "1", "30", "9999", "1e99", "-", ":", ".", "pm"]


@given(
    st.lists(st.sampled_from([*WORDS, "2024-03-05", "23:15", '"', *",,\t \n\n"]), max_size=30), st.booleans()
)
def test_any_text_gives_events_or_one_line(read, words, has_clock):
    with warnings.catch_warnings(action="ignore"), suppress(EcgError):
        assert all(label and length >= 0 for _, label, length in read("".join(words), STARTED * has_clock))
