"""Read the recordings in a zip archive, straight from it. Nothing is unpacked to disk."""

from __future__ import annotations

import posixpath
from collections import Counter
from functools import partial
from typing import IO
from zipfile import ZipFile, ZipInfo

from ecgtools.errors import EcgError, note
from ecgtools.formats import opening
from ecgtools.formats.file_formats import STREAM, SUFFIXES
from ecgtools.formats.input_file import InputFile, check_expansion, check_size
from ecgtools.formats.leads import is_ecg_name
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal

MAX_MEMBERS = 100_000

#: A saved stream is not read from an archive, but other programs write JSON lines too.
_SUFFIXES = (*(suffix for suffix in SUFFIXES if suffix not in STREAM.suffixes), ".jsonl")
_NOT_NAMED_ECG = "other files in the archive are named as ECGs, and this is not"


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
    members = [each for each in archive.infolist() if not (each.is_dir() or _is_hidden(each.filename))]
    reasons = {
        each: opening.why_not_by_name(posixpath.basename(each.filename), _SUFFIXES) for each in members
    }
    # An app's export has much else, which need not be opened if the names say where the ECGs are.
    if any(is_ecg_name(each.filename) and not reasons[each] for each in members):
        for each in members:
            reasons[each] = reasons[each] or ("" if is_ecg_name(each.filename) else _NOT_NAMED_ECG)
    files = [each for each in members if not reasons[each]]
    _check_members(files, place)
    stems = Counter(posixpath.splitext(member.filename)[0] for member in files)
    parts = []
    for member in files:
        stem = posixpath.splitext(member.filename)[0]
        name = posixpath.normpath(stem if stems[stem] == 1 else member.filename.replace(".", "_")).lstrip("/")
        if options.part and not f"{options.part}/".startswith(f"{name}/"):
            continue
        opener = partial(_open_member, archive, member, f"{place}/{member.filename}")
        names, reasons[member] = _survey(opener, options._replace(part=""))
        parts += [
            Part(f"{name}/{inner}".rstrip("/"), partial(_open_part, opener, inner, options))
            for inner in names
        ]
    if not parts:
        if any(name.endswith(".hea") for name in archive.namelist()):
            raise EcgError(f"{place}: WFDB records are not read from an archive; unpack it")
        first = next((f"{each.filename}: {reasons[each]}" for each in files if reasons[each]), "")
        raise NotARecordingError(
            f"{place}: no file in the archive is a recording; {first or 'check the export'}"
        )
    if len(parts) == 1 and not options.part:
        note(f"{place}: reading {parts[0].name!r}, the one recording in it")
    return parts + [
        parts[0]._replace(name=each.filename, passed_over=why) for each, why in reasons.items() if why
    ]


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in name.split("/"))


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


def _survey(opener: partial[InputFile], options: ReadOptions) -> tuple[list[str], str]:
    """The names of a member's recordings, or why it has none. A damaged one counts as a recording."""
    try:
        with opener() as member:
            if member.format is STREAM:
                return [], "a saved stream is not read from an archive; unpack it"
            names, passed_over = opening.survey(member, options, doubted=True)
            return names, "" if names else passed_over[0][1]
    except NotARecordingError as error:
        return [], str(error).removeprefix(f"{opener.args[2]}: ")
    except EcgError:
        return ([""], "") if opener.args[1].file_size else ([], "the file is empty")


def _open_part(opener: partial[InputFile], name: str, options: ReadOptions) -> Signal:
    parts = opening.find_parts(opener(), options._replace(part=""))
    return next((part for part in parts if part.name == name), parts[0]).open()
