"""Read the recordings in a zip archive, straight from it. Nothing is unpacked to disk."""

from __future__ import annotations

import posixpath
from collections import Counter
from functools import partial
from typing import IO
from zipfile import ZipFile, ZipInfo

from ecgtools.errors import EcgError, note
from ecgtools.formats import opening
from ecgtools.formats.input_file import InputFile, check_expansion, check_size
from ecgtools.formats.kinds import Kind
from ecgtools.formats.leads import is_ecg_name
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal

MAX_MEMBERS = 100_000

_SUFFIXES = (*opening.EDF_SUFFIXES, *opening.TEXT_SUFFIXES, *opening.OTHER_SUFFIXES, ".jsonl")


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    place, file = input_file.place, input_file.seekable()
    with reading_as("zip or Excel", place):
        archive = ZipFile(file)
    members, names = archive.infolist(), archive.namelist()
    if len(members) > MAX_MEMBERS:
        raise EcgError(f"{place}: over {MAX_MEMBERS:,} files in one archive; unpack the ones that you need")
    if "xl/workbook.xml" in names:
        from ecgtools.formats.excel import workbook_parts

        _check_members(members, place)
        check_size(sum(member.file_size for member in members), place)
        return workbook_parts(file, options, place)
    if names and all(name.endswith(".npy") for name in names):
        from ecgtools.formats.numpy_arrays import open_npz

        return [Part("", partial(open_npz, archive, options, place))]
    if input_file.is_member:
        raise NotARecordingError(f"{place}: an archive inside an archive is not opened; unpack the outer one")
    return _recordings(archive, options, place)


def _recordings(archive: ZipFile, options: ReadOptions, place: str) -> list[Part]:
    files = [member for member in archive.infolist() if _may_be_recording(member.filename)]
    # An app's export has much else, which need not be opened if the names say where the ECGs are.
    files = [member for member in files if is_ecg_name(member.filename)] or files
    _check_members(files, place)
    stems = Counter(posixpath.splitext(member.filename)[0] for member in files)
    parts = []
    for member in files:
        stem = posixpath.splitext(member.filename)[0]
        name = posixpath.normpath(stem if stems[stem] == 1 else member.filename.replace(".", "_")).lstrip("/")
        if options.part and not f"{options.part}/".startswith(f"{name}/"):
            continue
        opener = partial(_open_member, archive, member, f"{place}/{member.filename}")
        parts += [
            Part(f"{name}/{inner}".rstrip("/"), partial(_open_part, opener, inner, options))
            for inner in _names_in(opener)
        ]
    if not parts:
        wfdb = any(name.endswith(".hea") for name in archive.namelist())
        cause = (
            "WFDB records are not read from an archive; unpack it"
            if wfdb
            else "no file in the archive is a recording; check the export"
        )
        raise (EcgError if wfdb else NotARecordingError)(f"{place}: {cause}")
    if len(parts) == 1 and not options.part:
        note(f"{place}: reading {parts[0].name!r}, the one recording in it")
    return parts


def _may_be_recording(name: str) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in name.split("/"))
    return (
        name.lower().removesuffix(".gz").endswith(_SUFFIXES)
        and not hidden
        and not opening.DOCUMENT_NAME.match(posixpath.basename(name))
    )


def _check_members(members: list[ZipInfo], place: str) -> None:
    """zipfile gives no more of a member than its stated size. They may overlap, so their sum counts too."""
    packed = max((member.header_offset + member.compress_size for member in members), default=0)
    sizes = [(member.file_size, member.compress_size) for member in members]
    for size, packed_size in [*sizes, (sum(size for size, _ in sizes), packed)]:
        check_expansion(size, packed_size, place)


def _open_member(archive: ZipFile, member: ZipInfo, place: str) -> InputFile:
    def content() -> IO[bytes]:
        if member.flag_bits & 1:
            raise EcgError(f"{place}: this is encrypted; unpack it with its password")
        with reading_as("zip", place):
            return archive.open(member)

    return InputFile(content, place, is_member=True)


def _names_in(opener: partial[InputFile]) -> list[str]:
    """The names of a member's recordings. One that cannot be read counts, so that its fault is reported."""
    try:
        with opener() as member:
            if member.kind is Kind.STREAM or not opening.holds_ecg(member.again()):
                return []
            return opening.names_of_parts(member)
    except NotARecordingError:
        return []
    except EcgError:
        return [""] if opener.args[1].file_size else []


def _open_part(opener: partial[InputFile], name: str, options: ReadOptions) -> Signal:
    parts = opening.find_parts(opener(), options._replace(part=""))
    return next((part for part in parts if part.name == name), parts[0]).open()
