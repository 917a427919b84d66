"""The server, and what other commands make of the corrections that it saves."""

import csv
import json
import resource
import sys

import numpy as np
import pytest
import wfdb

from tests.review.support import serving
from tests.support import of_type, parse, run

NOTE = '<script>alert("x")</script> =1+1'


def beats_of(client, start=0, end=180, record=0):
    return client.get(f"strip?start={start}&end={end}&columns=1&record={record}")["beats"]


def correct(client):
    """Rejects the VT and the pause, relabels one beat F, deletes one, and writes a note."""
    for finding in client.get("overview")["findings"]:
        if finding["priority"] == "high":
            client.edit("reject", **{key: finding[key] for key in ("label", "t", "end")})
    first, second = [beat["t"] for beat in beats_of(client, 10, 20)[:2]]
    client.edit("label", t=first, label="F")
    client.edit("delete", t=second)
    return first, second, client.edit("note", t=15, text=NOTE)


def summary_of(done):
    return of_type(parse(done.stdout), "summary")[0]


def test_it_answers_only_its_own_page(home):
    with serving("night.edf", cwd=home) as client:
        assert client.host == "127.0.0.1" and len(client.prefix) > 30
        status, headers, _ = client.raw(client.prefix)
        assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
        body = json.dumps({**client.get("revision"), "edit": {"do": "delete", "t": 1}})
        for path in ("/", "/overview", client.prefix[:-2] + "/overview", "/main.js"):
            assert client.raw(path)[0] == 403
        for wrong in (
            {"Host": f"example.test:{client.port}"},
            {"Origin": "http://example.test"},
            {"Origin": "null"},
        ):
            assert client.raw(client.prefix + "overview", **wrong)[0] == 403
            assert client.raw(client.prefix + "edit", body, **wrong)[0] == 403
        for name in (
            "../other.edf",
            "other.edf",
            "%2e%2e/server.py",
            "overview?record=1",
            "overview?record=-1",
            "edit",
        ):
            client.get(name, 404)
        for name in (
            "strip?start=nan&end=1&columns=1",
            "strip?start=0&end=1e8&columns=1",
            "rates?end=1&columns=x",
        ):
            client.get(name, 400)
        client.edit("label", 400, t=1, label="X")
        client.edit("undo", 400)
        client.edit("add", 400, t=1000, label="N")
        client.edit("add", 400, t=beats_of(client)[3]["t"] + 0.05, label="N")
    assert not list(home.glob("*.corrections"))


def test_the_browser_is_given_an_address_that_works_once(home):
    with serving("night.edf", cwd=home, browse=True, BROWSER="echo") as client:
        ticket = "/" + client.process.stdout.readline().strip().split("/", 3)[3]
        status, headers, _ = client.raw(ticket)
        assert ticket != client.prefix and (status, headers["Location"]) == (303, client.prefix)
        assert client.raw(ticket)[0] == 403


def test_corrections_survive_a_kill_and_are_applied(home):
    with serving("night.edf", cwd=home) as client:
        assert client.get("overview")["priority"] == "high"
        relabelled, deleted, shown = correct(client)
        assert shown["priority"] in ("low", "none")
    with serving("night.edf", cwd=home) as client:
        assert client.get("overview") == shown
        assert client.edit("undo")["notes"] == [] and client.edit("redo")["notes"] == shown["notes"]
        exported = client.raw(client.prefix + "export?kind=beats")[2]

    analyze = "ecg-analyze night.edf --corrections night.edf.corrections"
    done = run(f"{analyze} -o beats.csv -o r.html", cwd=home)
    beats, summary = {beat["t"]: beat for beat in of_type(parse(done.stdout), "beat")}, summary_of(done)
    assert (beats[relabelled]["label"], beats[relabelled]["review"]) == (
        "F",
        "relabelled",
    ) and deleted not in beats
    assert summary["priority"] == shown["priority"] and "VT" not in summary["findings"]
    assert ["SDNN", f"{summary['hrv']['sdnn']:.0f}", "ms"] in shown["measures"]
    assert (home / "beats.csv").read_bytes() == exported
    report = (home / "r.html").read_text()
    assert "What a person changed" in report and "1 beat deleted" in report and "rejected" in report
    assert "&lt;script&gt;alert" in report and "<script" not in report
    assert "1 beat deleted" in run(f"{analyze} --plain --from 5 --to 30", cwd=home).stdout.decode()

    # They hold for the same signal under another name or in another format, and for nothing else.
    (home / "night.edf").rename(home / "renamed.edf")
    for source in ("renamed.edf", "night.hea"):
        assert "corrections" in summary_of(run(analyze.replace("night.edf", source, 1), cwd=home))
    (home / "other.edf").rename(home / "night.edf")
    for command in (analyze, "ecg-review night.edf"):
        done = run(command, code=1, cwd=home)
        assert "another recording" in done.stderr and len(done.stderr.splitlines()) == 1 and not done.stdout


def test_a_saved_stream_shares_the_corrections_of_its_recording(home):
    run("ecg-analyze night.edf other.edf -b > both.ecgb", cwd=home)
    with serving("both.ecgb", cwd=home) as client:
        assert [each["name"] for each in client.get("records")["records"]] == ["night", "other"]
        correct(client)
        client.post("edit?record=1", edit={"do": "mark", "label": "AF", "t": 0, "end": 90})
    night = summary_of(run("ecg-analyze night.edf --corrections both.ecgb.corrections", cwd=home))
    other = summary_of(run("ecg-analyze other.edf --corrections both.ecgb.2.corrections", cwd=home))
    assert night["labels"]["F"] == 1 and other["af_burden"] == pytest.approx(0.5, abs=0.03)


def test_part_of_a_saved_stream_has_its_own_findings(home):
    run("ecg-analyze night.edf > night.ndjson", cwd=home)
    summary = json.loads(run("ecg-review night.ndjson --to 100 --groups --only summary", cwd=home).stdout)
    assert (
        summary["priority"] == "high" and "VT" in summary["findings"] and "pause" not in summary["findings"]
    )


def test_two_tabs_and_two_servers_lose_nothing(home):
    with serving("night.edf", cwd=home) as one, serving("night.edf", cwd=home) as two:
        stale = one.get("revision")
        one.edit("note", t=1, text="one")
        for client in (one, two):
            client.post("edit", 409, edit={"do": "undo"}, **stale)
        two.edit("note", t=2, text="two")
        assert [note["text"] for note in one.get("overview")["notes"]] == ["one", "two"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_full_disk_is_told_and_can_be_recovered_from(home):
    with serving("night.edf", cwd=home) as client:
        before, pid = client.edit("note", t=1, text="kept"), client.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(
            pid, resource.RLIMIT_FSIZE, ((home / "night.edf.corrections").stat().st_size + 5, limits[1])
        )
        assert "was not made" in client.edit("note", 400, t=2, text="lost")["error"]
        assert client.get("overview") == before
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
        assert len(client.edit("note", t=3, text="again")["notes"]) == 2


def test_a_group_is_relabelled_by_its_times_and_spares_a_beat_corrected_alone(home):
    with serving("night.edf", cwd=home) as client:
        group = max(client.get("groups")["groups"], key=lambda each: each["count"])
        members = client.get(f"overlay?group={group['key']}")["examples"]
        client.edit("label", t=members[0], label="F")
        client.post("relabel", group=group["key"], label="Q")
        labels = {beat["t"]: beat["label"] for beat in beats_of(client)}
        assert [labels[t] for t in members] == ["F"] + ["Q"] * (group["count"] - 1)
    line = json.loads((home / "night.edf.corrections").read_text().splitlines()[-1])
    assert set(line) == {"do", "label", "t", "then_ms"} and line["t"] == min(members[1:])


def test_the_annotations_are_a_reference_for_scoring_and_training(home):
    with serving("night", cwd=home) as client:
        relabelled = beats_of(client, 10, 20)[0]["t"]
        client.edit("label", t=relabelled, label="F")
        client.edit("mark", label="AF", t=130, end=170)
        client.edit("mark", label="noise", t=30, end=40)
        beats = beats_of(client)
    run("ecg-review night -o night.rev", cwd=home)
    marks = wfdb.rdann(str(home / "night"), "rev")
    written = {
        sample / 250: symbol
        for sample, symbol in zip(marks.sample, marks.symbol, strict=True)
        if symbol.isalpha()
    }
    assert list(written) == [beat["t"] for beat in beats] and written[relabelled] == "F"
    assert {symbol for t, symbol in written.items() if 30.1 < t < 39.9} == {"Q"}
    rhythms = {aux: sample / 250 for sample, aux in zip(marks.sample, marks.aux_note, strict=True)}
    assert (rhythms["(AFIB"], rhythms["(NOISE"]) == (130, 30) and marks.symbol.count("~") >= 2

    done = run("ecg-analyze night --ann rev --corrections . | ecg-score --from 0 --json", cwd=home)
    score = json.loads(done.stdout.splitlines()[0])
    assert score["detection"]["se"] == score["detection"]["ppv"] == [len(beats)] * 2
    segments = of_type(
        parse(run("ecg-fetch --ann rev night | ecg-segment --for vgg", cwd=home).stdout), "segment"
    )
    assert [each["t"] for each in segments if each["label"] == "F"] == pytest.approx([relabelled], abs=0.02)
    assert "someone else's" in run("ecg-review night -o night.atr", code=1, cwd=home).stderr


def test_a_screened_folder_is_reviewed_and_screened_again(home):
    screen = "ecg-screen night.edf other.edf -o out --settle 0 -j 1 --pause 1.7 --units uV --alert high"
    before = summary_of_night(run(screen, code=3, cwd=home))
    with serving("out", cwd=home) as client:
        assert client.get("records")["records"][0] == {"name": "night", "priority": "high", "reviewed": False}
        shown = client.get("overview")["findings"]
        assert len(shown) == sum(before["episodes"].values())
        assert max(client.get("strip?start=5&end=10&columns=2000")["leads"][0]) < 0.01  # as --units had it
        client.edit("reject", **{key: shown[0][key] for key in ("label", "t", "end")})
    done = run(screen, cwd=home)  # the pause has been alerted on before
    assert len(done.stdout.splitlines()) == 1 and "VT" not in summary_of_night(done)["findings"]
    with (home / "out" / "summary.csv").open() as table:
        assert {row["record"]: row["corrected"] for row in csv.DictReader(table)} == {
            "night": "yes",
            "other": "",
        }
    assert run(screen, cwd=home).stdout == b""

    # A new night under the old name is screened as it is.
    (home / "night.edf").write_bytes((home / "other.edf").read_bytes())
    summary = summary_of_night(run(screen, cwd=home))
    assert "corrections" not in summary and "another recording" in summary["notes"][0]
    (home / "night.edf").unlink()
    with serving("out", cwd=home) as client:
        names = [each["name"] for each in client.get("records")["records"]]
        assert client.get(f"overview?record={names.index('night')}")["leads"] == []


def summary_of_night(done):
    return next(line for line in map(json.loads, done.stdout.splitlines()) if line["record"] == "night")


def test_a_bad_recording_does_not_cost_the_others_and_a_cut_one_opens(home):
    data = (home / "night.edf").read_bytes()
    (home / "cut.edf").write_bytes(data[: len(data) // 2])
    with serving("missing.edf", "cut.edf", cwd=home) as client:
        assert "no such file" in client.get("overview", 400)["error"]
        cut = client.get("overview?record=1")
        assert cut["cut_short"] and 80 < cut["end"] < 91
        assert client.raw(client.prefix + "export?record=1&kind=episodes")[0] == 200
    done = run("ecg-review cut.edf other.edf --groups --only summary", code=1, cwd=home)
    assert len(done.stdout.splitlines()) == 2 and len(done.stderr.splitlines()) == 1


def test_a_list_of_beats(home):
    (home / "rr.txt").write_text("".join(f"{800 + n % 5 * 10}\n" for n in range(200)))
    with serving("rr.txt", cwd=home) as client:
        group = client.get("groups")["groups"][0]
        assert client.get(f"overlay?group={group['key']}")["traces"] == []
        client.post("relabel", group=group["key"], label="S")
    assert summary_of(run("ecg-analyze rr.txt --corrections .", cwd=home))["labels"] == {"S": group["count"]}


def test_moving_a_premature_interval_gives_it_no_label(home):
    intervals = [800 + n % 5 * 10 for n in range(100)]
    intervals[50:52] = 500, 1130
    (home / "rr.txt").write_text("".join(f"{ms}\n" for ms in intervals))
    with serving("rr.txt", cwd=home) as client:
        before, t = client.get("overview")["measures"], sum(intervals[:51]) / 1000
        t = min((beat["t"] for beat in beats_of(client)), key=lambda each: abs(each - t))
        after = client.edit("move", label="N", t=t, to=t + 0.01)["measures"]
        assert {beat["label"] for beat in beats_of(client)} == {None}
    sdnn = [int(value) for each in (before, after) for name, value, _ in each if name == "SDNN"]
    assert sdnn == pytest.approx([np.std(intervals[:50])] * 2, abs=1)
    done = run("ecg-analyze rr.txt --corrections .", cwd=home)
    assert summary_of(done)["hrv"]["sdnn"] == pytest.approx(sdnn[0], abs=0.5)
    assert {(beat["review"], beat.get("label")) for beat in of_type(parse(done.stdout), "beat")} == {
        (None, None),
        ("moved", None),
    }


def test_an_edit_that_changes_nothing_is_not_saved(home):
    with serving("night.edf", "--no-refine", cwd=home) as client:
        vt, pause = (
            {key: each[key] for key in ("label", "t", "end")}
            for each in client.get("overview")["findings"][:2]
        )
        first, second = (beat["t"] for beat in beats_of(client, 10, 20)[:2])
        for count, (do, fields) in enumerate(
            [
                ("confirm", vt),
                ("reject", pause),
                ("delete", {"t": first}),
                ("label", {"t": second, "label": "F"}),
                ("mark", {"label": "noise", "t": 30, "end": 35}),
                ("note", {"t": 1, "text": "a"}),
            ],
            1,
        ):
            assert client.edit(do, **fields)["edits"] == client.edit(do, **fields)["edits"] == count
        assert client.edit("reject", label="AF", t=10, end=50)["edits"] == count


@pytest.mark.parametrize("label", ["AF", "VT", "noise", "pause", "bigeminy", "BBB"])
def test_removing_ones_own_mark_leaves_no_trace(label, home):
    with serving("night.edf", "--no-refine", cwd=home) as client:
        before = client.get("overview")
        (row,) = (
            each
            for each in client.edit("mark", label=label, t=140.3, end=175.2)["findings"]
            if each["review"]
        )
        after = client.edit("reject", label=label, t=row["t"], end=row["end"])
    assert (after["findings"], after["measures"]) == (before["findings"], before["measures"])
    assert after["undo"]["text"].endswith("removed")


def test_a_mark_over_a_finding_goes_with_it_and_only_the_finding_is_rejected(home):
    with serving("night.edf", "--no-refine", cwd=home) as client:
        vt = client.get("overview")["findings"][0]
        client.edit("mark", label="VT", t=55, end=70)
        rows = client.edit("reject", label="VT", t=55, end=70)["findings"]
    rows = [(row["t"], row["end"], row["review"]) for row in rows if row["label"] == "VT"]
    assert rows == [(vt["t"], vt["end"], "rejected")]


def test_splits_are_undone_in_their_turn_and_outlast_a_visit_elsewhere(home):
    with serving("night.edf", "other.edf", "night", "--no-refine", cwd=home) as client:

        def largest():
            return max(client.get("groups")["groups"], key=lambda each: each["count"])["key"]

        states = [client.get("groups")["groups"]]
        for name, more in (
            ("relabel", {"label": "Q"}),
            ("split", {}),
            ("split", {}),
            ("relabel", {"label": "F"}),
        ):
            client.post(name, group=largest(), **more)
            states.append(client.get("groups")["groups"])
        for record in (1, 2):
            client.get(f"overview?record={record}")
        for way, expected in (("undo", states[-2::-1]), ("redo", states[1:])):
            for state in expected:
                client.edit(way)
                assert client.get("groups")["groups"] == state


def test_beats_in_vf_are_not_said_to_be_in_noise(tmp_path):
    run("ecg-synth --seconds 90 --vf 30-60 | ecg-convert -o vf.edf", cwd=tmp_path)
    with serving("vf.edf", cwd=tmp_path) as client:
        assert "VF" in [group["within"] for group in client.get("groups")["groups"]]
        assert "noise" not in [group["within"] for group in client.get("groups")["groups"]]


def test_the_list_and_the_index_show_what_has_been_reviewed(home):
    screen = "ecg-screen night.edf other.edf -o out --settle 0 -j 1 --no-refine --report"
    run(screen, cwd=home)
    with serving("out", cwd=home) as client:
        client.post("edit?record=1", edit={"do": "mark", "label": "VF", "t": 5, "end": 15})
        assert [list(each.values()) for each in client.get("records")["records"]] == [
            ["night", "high", False],
            ["other", "critical", True],
        ]
    with serving("out", cwd=home) as client:
        assert client.get("records")["records"][1] == {
            "name": "other",
            "priority": "was none",
            "reviewed": True,
        }
    run(screen, cwd=home)
    rows = (home / "out/index.html").read_text().split("<tr>")[2:]
    assert [(">other<" in row, ">reviewed<" in row) for row in rows] == [(True, True), (False, False)]
