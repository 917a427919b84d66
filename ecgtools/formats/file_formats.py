"""The table of the formats that live in one file, and how each is told by its name and its first bytes.

A WFDB record is several files, and `sources` finds it by its header.
"""

import re
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.recording import NotARecordingError
from ecgtools.stream.frames import SYNC


class FileFormat(NamedTuple):
    #: The module of `ecgtools.formats` whose `find_parts` reads it.
    reader: str
    #: A pattern for the file's first bytes.
    signature: bytes
    #: A folder's files that end so are recordings.
    suffixes: tuple[str, ...] = ()
    #: Many programs write these, so in a folder the content must show that the file holds a signal.
    shared_suffixes: tuple[str, ...] = ()
    #: Whether a file may hold several recordings.
    has_parts: bool = False
    #: Whether a library parses it, and so in another process. Our own readers work piece by piece, in bounded
    #: time and memory, and may be fed live.
    isolated: bool = True
    #: Whether a recorder may still be adding to the file, so that what it has written so far is good.
    may_grow: bool = False
    #: Whether the signature alone says that it is a recording, even if the library to read it is missing.
    holds_signals: bool = False


_BYTE_ORDER_MARK = rb"(\xef\xbb\xbf)?"

STREAM = FileFormat(
    "",
    re.escape(SYNC)
    + b"|"
    + _BYTE_ORDER_MARK
    + rb'\s*\{[^\n]*"type"\s*:\s*"(header"|failure"\s*,\s*"command")',
    (".ndjson", ".jsonl", ".ecgb"),
    isolated=False,
    holds_signals=True,
)
EDF = FileFormat(
    "edf.reader",
    # A damaged version field is let pass if the size of the header and the number of signals are in place.
    rb"(0 {7}|\xffBIOSEMI)[^\n]{160}|[0 \0].{167}(\d\d\D\d\d\D\d\d){2}[ \0]*\d{3}.{60,}",
    (".edf", ".bdf"),
    (".rec",),
    isolated=False,
    may_grow=True,
    holds_signals=True,
)
# Before version 1.3 there was no name, only section 0 with a pointer to itself.
SCP = FileFormat(
    "scp.reader", rb".{16}SCPECG|.{8}\0\0.{12}\0\0.{4}\x07\0\0\0", (), (".scp",), holds_signals=True
)
TEXT = FileFormat(
    "text.reader", b"", (".csv", ".tsv", ".txt"), (".json",), has_parts=True, isolated=False, may_grow=True
)

#: A file is of the first format whose signature it has.
FORMATS = (
    STREAM,
    SCP,
    FileFormat("atc", rb"ALIVE\0\0\0", (".atc",), holds_signals=True),
    FileFormat("fit", rb"[\x0c\x0e].{7}\.FIT", (), (".fit",)),
    FileFormat("xdf.reader", rb"XDF:", (), (".xdf", ".xdfz"), has_parts=True, holds_signals=True),
    # The first tag is the file's identifier.
    FileFormat("fif.reader", rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14", (), (".fif",), holds_signals=True),
    FileFormat(
        "brainvision.reader",
        _BYTE_ORDER_MARK + rb"\s*Brain ?Vision[^\n]{0,40} Header File",
        (),
        (".vhdr",),
        holds_signals=True,
    ),
    FileFormat(
        "ishne", rb"ISHNE1\.0", (), (".ecg", ".ishne"), isolated=False, may_grow=True, holds_signals=True
    ),
    FileFormat("dicom", rb".{128}DICM", (), (".dcm",), has_parts=True, holds_signals=True),
    FileFormat("wav", rb"(RIFF|RIFX|RF64)....WAVE", (), (".wav",)),
    FileFormat("numpy_arrays", rb"\x93NUMPY", (), (".npy",)),
    FileFormat(
        "matlab",
        rb"MATLAB \d.{118}(IM|MI)|\x89HDF\r\n"
        # Version 4 has no signature, but starts with a type, two sizes, a flag, and a name with its length.
        rb"|[\0-\x34]\0{3}.{8}[\0\x01]\0{3}[\x02-\x41]\0{3}[A-Za-z]"
        rb"|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}[\x02-\x41][A-Za-z]",
        (),
        (".mat", ".set"),
        holds_signals=True,
    ),
    FileFormat("parquet", rb"PAR1[\x15P]|PAR1[\0-\x08]", (), (".parquet",), has_parts=True),
    FileFormat("excel", rb"\xd0\xcf\x11\xe0", (), (".xls",), has_parts=True),
    FileFormat("archive", rb"PK(\x03\x04|\x05\x06)", (), (".zip", ".xlsx", ".npz"), has_parts=True),
    EDF,
    FileFormat(
        "biopac",
        # AcqKnowledge's version, and the length of its header, in either byte order.
        rb"..([\x1e-\xff]\0{3}.[^\0]\0\0|\0{3}[\x1e-\xff]\0\0[^\0].)",
        (),
        (".acq",),
        holds_signals=True,
    ),
    POLAR := FileFormat("polar", rb"\s*\[Params\]", (), (".hrm",), isolated=False),
    XML := FileFormat(
        "xml.reader",
        rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(AnnotatedECG|RestingECG|restingecgdata|Observation|Bundle)\b)",
        (),
        (".xml",),
        has_parts=True,
    ),
    TEXT,
)

SHARED_SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.shared_suffixes)
SUFFIXES = (*(suffix for each in FORMATS for suffix in each.suffixes), *SHARED_SUFFIXES)

_REFUSED = (
    (rb"%PDF", "a PDF, which holds only a picture of the ECG; export CSV or EDF instead"),
    (rb"BZh[1-9]1AY", "compressed with bzip2; pipe it through bzcat into `ecg-fetch -`"),
    (rb"\xfd7zXZ", "compressed with xz; pipe it through xzcat into `ecg-fetch -`"),
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle, which could run code if opened; save it with numpy.save or as CSV",
    ),
)


def recognise(start: bytes, place: str) -> FileFormat:
    """The format of the file that begins with `start`. Formats that are known and not read are refused."""
    if not start:
        raise EcgError(f"{place}: the file is empty; check the export or the command that wrote it")
    for signature, description in _REFUSED:
        # SCP-ECG starts with a checksum, which may look like anything.
        if re.match(signature, start, re.DOTALL) and not re.match(SCP.signature, start, re.DOTALL):
            raise NotARecordingError(f"{place}: this is {description}")
    # Text may be in UTF-16.
    narrow = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return next(
        each
        for each in FORMATS
        if re.match(each.signature, narrow if each in (XML, POLAR) else start, re.DOTALL)
    )
