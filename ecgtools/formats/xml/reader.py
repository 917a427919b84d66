"""Parse XML safely, and hand it to the reader for its root element."""

from __future__ import annotations

import io
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ecgtools.errors import EcgError
from ecgtools.formats import fhir
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions
from ecgtools.formats.strips import as_parts
from ecgtools.formats.xml import aecg, muse, philips

MAX_XML_BYTES = 64 << 20
MAX_ELEMENTS = 500_000

_READERS = {
    "AnnotatedECG": ("HL7 aECG", aecg.strips),
    "RestingECG": ("GE MUSE", muse.strips),
    "restingecgdata": ("Philips XML", philips.strips),
    "Observation": ("FHIR", fhir.xml_strips),
    "Bundle": ("FHIR", fhir.xml_strips),
}
_ROOT_WITHIN_BYTES = 1 << 16
_READ_BYTES = 2 << 20


class _LargeReads(io.BytesIO):
    """Expat parses an unfinished token afresh after each read, so small reads take quadratic time."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(_READ_BYTES)


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    place = input_file.place
    start = input_file.file.read(_ROOT_WITHIN_BYTES)
    name = _root_name(start, place)
    if name not in _READERS:
        raise NotARecordingError(
            f"{place}: this is XML, but neither HL7 aECG, FHIR, GE MUSE nor Philips; "
            "export one of those, DICOM, EDF or CSV"
        )
    kind, read_strips = _READERS[name]
    with reading_as(kind, place):
        data = start + input_file.load(MAX_XML_BYTES)
        input_file.check_expansion()
        strips = read_strips(_parse(data, place))
    if not strips and kind == "FHIR":
        raise NotARecordingError(
            f"{place}: this FHIR resource has no SampledData; export the ECG's Observation"
        )
    if not strips:
        raise EcgError(
            f"{place}: this {kind} file has no rhythm strip, only median beats if any; export the strip"
        )
    return as_parts(strips, options, place)


def _root_name(start: bytes, place: str) -> str:
    try:
        _, root = next(iter(iterparse(io.BytesIO(start), ("start",))))
    except DefusedXmlException:
        raise NotARecordingError(
            f"{place}: this XML declares entities, which are never expanded; remove them"
        ) from None
    except (SyntaxError, ValueError, LookupError, StopIteration):
        return ""
    return str(root.tag.rpartition("}")[2])


def _parse(data: bytes, place: str) -> Element:
    """The tree, without namespaces. No entity is expanded and no other file is read."""
    elements = iterparse(_LargeReads(data.rstrip(b"\0") if b"\0" not in data[:8] else data), ("start",))
    root = None
    for count, (_, element) in enumerate(elements):
        if count == MAX_ELEMENTS:
            raise EcgError(
                f"{place}: over {MAX_ELEMENTS:,} XML elements, too many for an ECG; leave out its annotations"
            )
        element.tag = element.tag.rpartition("}")[2]
        root = element if root is None else root
    assert root is not None
    return root
