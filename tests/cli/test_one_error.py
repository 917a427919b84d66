"""One mistake gives one line, from the command that met it."""

import pytest

from tests.support import of_type, parse, run

STAGES = "ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm"
SINKS = ["ecg-report -o r.html", "ecg-plot -o p.png", "ecg-monitor", "ecg-score", "ecg-convert --to csv"]


def speakers(done):
    return [line.partition(":")[0] for line in done.stderr.splitlines()]


@pytest.mark.parametrize("sink", SINKS)
def test_a_mistyped_file(sink, tmp_path):
    done = run(f"ecg-fetch nigth.edf | ecg-peaks | {sink}; echo ${{PIPESTATUS[@]}}", cwd=tmp_path)
    assert speakers(done) == ["ecg-fetch"] and "nigth.edf" in done.stderr
    assert done.stdout.split()[-3:] == [b"1"] * 3 and not any(tmp_path.iterdir())


@pytest.mark.parametrize("source", ["ecg-fetch demo", "ecg-fetch -b demo"])
@pytest.mark.parametrize("bad", ["ecg-filter --nope", "ecg-classify -m nope", "ecg-flash run --board nope"])
def test_bad_options_in_the_middle(source, bad):
    assert speakers(run(f"{source} | {bad} | ecg-peaks | ecg-rr", code=1)) == [bad.split()[0]]


@pytest.mark.parametrize("flag", ["", "-b"])
def test_a_truncated_file_keeps_its_beats(flag, tmp_path):
    run("ecg-fetch demo | ecg-convert -o a.edf; truncate -s 20000 a.edf", cwd=tmp_path)
    done = run(f"ecg-fetch {flag} a.edf | {STAGES} --only beat", cwd=tmp_path, code=1)
    assert speakers(done) == ["ecg-fetch"]
    assert len(of_type(parse(done.stdout), "beat")) == len(parse(done.stdout)) > 10


@pytest.mark.parametrize("source", ["true", "ecg-fetch demo | head -n 2"])
def test_a_stream_with_no_mark_gets_one_line(source):
    assert speakers(run(f"{source} | {STAGES}", code=1)) == ["ecg-filter"]


def test_a_mark_costs_no_later_record():
    done = run("(ecg-fetch no.edf; ecg-fetch demo) | ecg-peaks --only end", code=1)
    assert speakers(done) == ["ecg-fetch"] and len(parse(done.stdout)) == 1


def test_a_saved_mark_is_told_again_and_a_file_gets_none(tmp_path):
    run("ecg-fetch demo no.edf | cat >marked.ndjson; ecg-fetch no.edf >plain", cwd=tmp_path, code=1)
    assert not (tmp_path / "plain").read_bytes()
    for command in ("ecg-peaks <marked.ndjson", "ecg-fetch marked.ndjson"):
        done = run(command, cwd=tmp_path, code=1)
        assert len(speakers(done)) == 1 and "no.edf: no such file" in done.stderr


def test_only_warns_of_a_type_that_never_comes():
    done = run("ecg-fetch demo | ecg-peaks --only beats,summary")
    assert "'beats'; did you mean beat?" in done.stderr and len(parse(done.stdout)) == 1
    own = run("""(echo '{"type":"beats"}'; ecg-fetch demo) | ecg-peaks --only beats,episode""")
    assert not own.stderr and parse(own.stdout) == [{"type": "beats"}]


@pytest.mark.parametrize(
    "usage, remedy",
    [
        ("ecg-report night.edf", "ecg-analyze night.edf -o report.html"),
        ("ecg-report 'a b.edf' -o n.html", "ecg-analyze 'a b.edf' -o n.html"),
        ("ecg-peaks mitdb/100", "ecg-fetch mitdb/100"),
    ],
)
def test_a_recording_given_to_a_reader_of_streams(usage, remedy):
    assert remedy in run(usage, code=2).stderr


@pytest.mark.parametrize("reader", ["ecg-fetch -", "ecg-analyze -"])
@pytest.mark.parametrize("middle", ["cat", "ecg-convert --to json", "ecg-convert --to binary"])
def test_a_stream_that_holds_only_a_mark(middle, reader):
    assert speakers(run(f"ecg-fetch no.edf | {middle} | {reader} | ecg-rr", code=1)) == ["ecg-fetch"]


@pytest.mark.parametrize("script", ["true | ecg-convert --to json", "true | ecg-convert --to=binary --nope"])
def test_a_failed_conversion_marks_its_stream(script):
    assert speakers(run(f"{script} | ecg-peaks", code=1)) == ["ecg-convert"]
