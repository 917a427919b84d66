import json
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.models.model import Model, decode, encode, load, save, shipped_names
from ecgtools.models.net import Net
from ecgtools.sources.splits import DS2
from tests.models import net_reference
from tests.models.networks import random_model
from tests.support import ROOT, run

META = {"name": "ü", "purpose": "", "engine": "net", "classes": ["N"], "input": {}}
MODEL = Model(META, {"net": b"weights", "empty": b"", "more": b"\0\1"})

json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
)


def sealed(header, payload=b"", version=1):
    """A file with a right length and checksum around any header, laid out as the docs say."""
    packed = zlib.compress(header)
    body = (
        b"ECGMODEL"
        + struct.pack("<3I", version, 24 + len(packed) + len(payload), len(packed))
        + packed
        + payload
    )
    return body + struct.pack("<I", zlib.crc32(body))


def test_round_trip(tmp_path):
    save(MODEL, tmp_path / "a.model")
    assert load(tmp_path / "a.model") == load(str(tmp_path / "a.model")) == MODEL
    assert [path.name for path in tmp_path.iterdir()] == ["a.model"]


def test_the_documented_layout_is_read():
    header = json.dumps({"meta": META, "sections": {"net": 2}}).encode()
    assert decode(sealed(header, b"ab")) == Model(META, {"net": b"ab"})


def test_a_version_1_file_still_runs():
    model = load(Path(__file__).with_name("version1.model"))
    rows = np.linspace(-1, 1, 8, dtype=np.float32)[None]
    assert list(Net(model.blob).run(rows)) == list(net_reference.run(model.blob, rows)[0])


def test_a_version_2_program_still_runs():
    blob = load(Path(__file__).with_name("program2.model")).blob
    rows = np.linspace(-1, 1, 80, dtype=np.float32)[None]
    assert struct.unpack_from("<I", blob, 4) == (2,)
    assert np.array_equal(Net(blob).run(rows), net_reference.run(blob, rows).ravel())


def test_every_changed_or_missing_byte_is_noticed():
    data = encode(random_model("short"))
    for at in range(len(data)):
        for altered in (data[:at], data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]):
            with pytest.raises(EcgError, match="^x (is damaged|is not a model|was made by a newer)"):
                decode(altered, "x")
    with pytest.raises(EcgError, match="should have"):
        decode(data + b"\n")


def test_newer_files_are_told_from_damaged_ones():
    with pytest.raises(EcgError, match="newer.*format 2.*upgrade"):
        decode(sealed(b"", version=2))
    with pytest.raises(EcgError, match="newer.*transformer"):
        decode(encode(Model(META | {"engine": "transformer"}, {})))


@pytest.mark.parametrize("header", [b"", b"[]", b"[" * 100_000, b'{"meta":1,"sections":{}}', b"\xff"])
def test_unreadable_descriptions(header):
    with pytest.raises(EcgError, match="damaged"):
        decode(sealed(header))


@given(st.sampled_from([*META, "training"]), json_values, st.just({"net": 2}) | json_values)
def test_any_description_is_refused_or_has_the_right_types(field, value, sections):
    try:
        model = decode(
            sealed(json.dumps({"meta": META | {field: value}, "sections": sections}).encode(), b"ab")
        )
    except EcgError:
        return
    assert model.blob == b"ab" and isinstance(model.meta["input"], dict)
    assert all(isinstance(text, str) for text in (model.meta["name"], *model.meta["classes"]))


def test_what_is_not_a_model(tmp_path):
    for path, complaint in (
        ("nosuch", "no model nosuch.*rhythm"),
        (tmp_path, "directory"),
        ("/dev/zero", "not a model"),
    ):
        with pytest.raises(EcgError, match=complaint):
            load(path)


def test_loading_needs_no_numpy():
    script = "import sys, ecgtools.models.model as m; m.load('rhythm'); print('numpy' in sys.modules)"
    assert run(f'{sys.executable} -c "{script}"', cwd=ROOT).stdout == b"False\n"


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_models_saw_no_reporting_record(name):
    training = load(name).meta["training"]
    assert training["records"]
    for record in training["records"] + training.get("validation_records", []):
        database, _, number = record.rpartition("/")
        assert not (database == "mitdb" and number in DS2) and not (
            database == "cinc2017" and number[-1] == "1"
        )
