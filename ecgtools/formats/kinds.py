"""Tell by a file's first bytes what it holds."""

import re
from enum import Enum

from ecgtools.errors import EcgError
from ecgtools.formats.recording import NotARecordingError
from ecgtools.stream.frames import SYNC


class Kind(Enum):
    """The formats that live in one file, each with the module of `ecgtools.formats` that reads it."""

    STREAM = ""
    TEXT = "text.reader"
    EDF = "edf.reader"
    ISHNE = "ishne"
    DICOM = "dicom"
    XML = "xml.reader"
    BIOPAC = "biopac"
    WAV = "wav"
    NUMPY = "numpy_arrays"
    MATLAB = "matlab"
    PARQUET = "parquet"
    EXCEL = "excel"
    ZIP = "archive"


_MARK = rb"(\xef\xbb\xbf)?"
_SIGNATURES = (
    (
        Kind.STREAM,
        re.escape(SYNC) + b"|" + _MARK + rb'\s*\{[^\n]*"type"\s*:\s*"(header"|failure"\s*,\s*"command")',
    ),
    (Kind.ISHNE, rb"ISHNE1\.0"),
    (Kind.DICOM, rb".{128}DICM"),
    (Kind.WAV, rb"(RIFF|RIFX|RF64)....WAVE"),
    (Kind.NUMPY, rb"\x93NUMPY"),
    # Version 4 has no signature, but starts with a type, two sizes, a flag, and a name with its length.
    (
        Kind.MATLAB,
        rb"MATLAB \d.{118}(IM|MI)|\x89HDF\r\n|[\0-\x34]\0{3}.{8}[\0\x01]\0{3}[\x02-\x41]\0{3}[A-Za-z]",
    ),
    (Kind.MATLAB, rb"\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}[\x02-\x41][A-Za-z]"),
    (Kind.PARQUET, rb"PAR1[\x15P]|PAR1[\0-\x08]"),
    (Kind.EXCEL, rb"\xd0\xcf\x11\xe0"),
    (Kind.ZIP, rb"PK(\x03\x04|\x05\x06)"),
    # A damaged version field is let pass if the size of the header and the number of signals are in place.
    (Kind.EDF, rb"(0 {7}|\xffBIOSEMI)[^\n]{160}|[0 \0].{167}(\d\d\D\d\d\D\d\d){2}[ \0]*\d{3}.{60,}"),
    # AcqKnowledge: its version, and the length of its header, in either byte order.
    (Kind.BIOPAC, rb"..([\x1e-\xff]\0{3}.[^\0]\0\0|\0{3}[\x1e-\xff]\0\0[^\0].)"),
)
_XML = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(AnnotatedECG|RestingECG|restingecgdata)\b)")
_REFUSED = (
    (rb"%PDF", "a PDF, which holds only a picture of the ECG; export CSV or EDF instead"),
    (
        rb".{16}SCPECG",
        "SCP-ECG, which is not supported; export DICOM, aECG or EDF, or convert it with BioSig",
    ),
    (rb"BZh[1-9]1AY", "compressed with bzip2; pipe it through bzcat into `ecg-fetch -`"),
    (rb"\xfd7zXZ", "compressed with xz; pipe it through xzcat into `ecg-fetch -`"),
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle, which could run code if opened; save it with numpy.save or as CSV",
    ),
)


def recognise(start: bytes, place: str) -> Kind:
    """The kind of the file that begins with `start`. Formats that are known and not read are refused."""
    if not start:
        raise EcgError(f"{place}: the file is empty; check the export or the command that wrote it")
    for signature, description in _REFUSED:
        if re.match(signature, start, re.DOTALL):
            raise NotARecordingError(f"{place}: this is {description}")
    for kind, signature in _SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            return kind
    return Kind.XML if _XML.match(start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")) else Kind.TEXT
