"""The corrections file: what it means, and what it survives."""

import random
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from ecgtools.analysis.corrections.edits import (
    Add,
    Confirm,
    Delete,
    Label,
    Mark,
    Move,
    Note,
    Redo,
    Reject,
    on_beats,
)
from ecgtools.analysis.corrections.journal import ChangedError, Identity, Journal, parse
from ecgtools.errors import EcgError, EcgWarning

SAMPLE = Path(__file__).with_name("version1.corrections").read_bytes()
MADE = Identity("made", 1000, "0123456789abcdef0123456789abcdef", "0-60000:00000000")
DONE = (
    Label(10, (800, 800), label="V"),
    Delete(20.4),
    Add("S", 30.4),
    Move("N", 40, 40.05),
    Confirm("VT", 10, 11.6),
    Mark("noise", 50, 55),
    Reject("pause", 19.6, 21.2),
    Note(5, "Schwindel über 5 s"),
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "c").write_bytes(SAMPLE)
    return tmp_path / "c"


def test_version_1_is_read(path):
    journal = Journal(path, MADE)
    assert (journal.done, journal.undone) == (DONE, (Delete(1),))
    assert DONE[0].times() == pytest.approx([10, 10.8, 11.6])


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf" + SAMPLE.replace(b"\n", b"\r\n"),
        b"# checked on Monday\n\n" + SAMPLE.replace(b"\n", b"  \n\n"),
        SAMPLE.rstrip(),
    ],
    ids=["windows", "comments", "no last line end"],
)
def test_a_file_that_an_editor_has_saved_is_read_and_added_to(path, data):
    path.write_bytes(data)
    Journal(path, MADE).append(Delete(2))
    assert Journal(path, MADE).done == (*DONE, Delete(2)) and path.read_bytes().startswith(data)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"version":1', b'"version":2', "version 2 is newer"),
        (b'"format"', b'"type"', "does not start as a corrections file"),
        (SAMPLE, b"\0" * 64, "does not start as a corrections file"),
        (b'"label":"S"', b'"label":"X"', "line 4: the label 'X'"),
        (b'"t":20.4', b'"t":20,4', "line 3"),
        (b'"then_ms"', b'"then"', "line 2"),
        (b'"end":55.0', b'"end":45.0', "line 7"),
        (b'{"do":"redo"}\n', b'{"do":"redo",}', "line 13"),
        (b'{"do":"redo"}\n', b'{"do":"redo"}\n' * 3, "line 15: there is nothing to redo"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_understood_is_refused_and_left_alone(path, old, new, words):
    path.write_bytes(data := SAMPLE.replace(old, new))
    with pytest.raises(EcgError, match=words):
        Journal(path, MADE)
    assert path.read_bytes() == data


def test_it_belongs_to_one_recording(path):
    for same in (replace(MADE, record="renamed", signal="one lead"), replace(MADE, files="")):
        assert Journal(path, same).done == DONE
    for other in (replace(MADE, files="other", signal="other"), replace(MADE, fs=500)):
        with pytest.raises(EcgError, match="another recording"):
            Journal(path, other)


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
def test_a_crash_at_any_byte_costs_only_the_line_being_written(path):
    lines = SAMPLE.splitlines(keepends=True)[: 1 + len(DONE)]
    data = b"".join(lines)
    for size in range(len(data)):
        whole = max(data[: size + 1].count(b"\n") - 1, 0)
        assert parse(data[:size], "c").done == DONE[:whole], size
        if size % 23 == 0:
            path.write_bytes(data[:size] + b"\0" * (size % 2) * (data[size : size + 1] != b"\n"))
            Journal(path, MADE).append(Delete(2))
            assert Journal(path, MADE).done == (*DONE[:whole], Delete(2))


def test_a_broken_line_is_reported(path):
    path.write_bytes(SAMPLE + b'{"do":"label","t":1')
    with pytest.warns(EcgWarning, match="never finished"):
        Journal(path, MADE)


@contextmanager
def disk_of(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_refuses_the_edit_and_keeps_the_rest(path):
    journal = Journal(path, MADE)
    with disk_of(len(SAMPLE) + 9), pytest.raises(EcgError, match="was not made"):
        journal.append(Delete(2))
    assert path.read_bytes() == SAMPLE and journal.done == DONE
    journal.append(Redo())
    assert Journal(path, MADE).done == (*DONE, Delete(1))


def test_two_programs_share_a_file(tmp_path):
    one, two = (Journal(tmp_path / "c", MADE) for _ in range(2))
    assert not (tmp_path / "c").exists()
    one.append(Delete(1))
    with pytest.raises(ChangedError):
        two.append(Delete(2))
    two.append(Delete(2))
    one.refresh()
    assert one.done == two.done == (Delete(1), Delete(2)) and one.revision == two.revision


@given(st.lists(st.integers(0, 7 * 86_400_000), min_size=1, unique=True), st.text('a"\\\n\r\0\u2028#é😀'))
def test_times_and_notes_come_back(tmp_path_factory, ms, text):
    path, times = tmp_path_factory.mktemp("c") / "c", sorted(each / 1000 for each in ms)
    for edit in (on_beats(times, "S"), Note(1, text)):
        Journal(path, MADE).append(edit)
    label, note = Journal(path, MADE).done
    assert label.times() == pytest.approx(times, abs=1e-6) and note.text == text


def test_damage_gives_edits_or_one_error():
    chance, refused = random.Random(0), 0
    pieces = [b"", b"\n", b"\0", b"\xff", b"-", b"1e999", b'"', b"[" * 5000, b"null", b"9" * 40, b"\\ud800"]
    for _ in range(3000):
        at = chance.randrange(len(SAMPLE))
        data = SAMPLE[:at] + chance.choice(pieces) + SAMPLE[at + chance.randrange(4) :]
        try:
            contents = parse(data, "c")
        except EcgError as error:
            refused += 1
            assert str(error).startswith("c")
        else:
            assert len(contents.done) + len(contents.undone) == 9
            assert all(0 <= edit.t <= 1e9 for edit in contents.done)
    assert 2000 < refused < 3000
