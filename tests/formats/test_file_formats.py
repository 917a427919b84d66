"""A row in the table of formats is all that a reader needs."""

from importlib import import_module

import pytest

from ecgtools.formats.file_formats import FORMATS, STREAM, SUFFIXES
from tests.support import ROOT


@pytest.mark.parametrize("row", [each for each in FORMATS if each is not STREAM], ids=lambda row: row.reader)
def test_each_row_has_a_reader_and_a_place_in_the_manual(row):
    assert callable(import_module(f"ecgtools.formats.{row.reader}").find_parts)
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("inputs.md", "formats.md"))
    assert [suffix for suffix in (*row.suffixes, *row.shared_suffixes) if suffix not in manual] == []


def test_no_suffix_is_claimed_twice():
    assert len(set(SUFFIXES)) == len(SUFFIXES)
