"""Read WAV files a block at a time, with soundfile."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO

from ecgtools.errors import EcgError, note
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.leads import is_dead, live_lead
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions, Signal
from ecgtools.formats.shape import Samples, with_heartbeats
from ecgtools.formats.text.grid import CHUNK_ROWS, numeric_grid, open_grid
from ecgtools.formats.text.table import Floats
from ecgtools.stream.messages import MAX_FS_HZ

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_24": 24, "PCM_32": 32, "FLOAT": 1, "DOUBLE": 1}
_UNKNOWN_SIZE = 0x7FFF0000  # and above: what a recorder writes that cannot go back to the header


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place, file = input_file.place, input_file.seekable()
    lacking = _lacking_bytes(file)
    with reading_as("WAV", place):
        import soundfile

        sound = soundfile.SoundFile(file)
    factor = math.ceil(sound.samplerate / MAX_FS_HZ)
    fs = sound.samplerate / factor
    if factor > 1:
        note(
            f"{place}: {sound.samplerate} Hz is more than a stream takes, so it is averaged down to {fs:g} Hz"
        )

    def chunks() -> Iterator[Floats]:
        for start in range(0, sound.frames - factor + 1, factor * CHUNK_ROWS):
            with reading_as("WAV", place):
                sound.seek(start)
                values = sound.read(factor * CHUNK_ROWS, always_2d=True) * 2 ** (
                    _BITS.get(sound.subtype, 16) - 1
                )
            yield values[: len(values) // factor * factor].reshape(-1, factor, sound.channels).mean(axis=1)
        if lacking:
            raise EcgError(f"{place}: truncated, {lacking} bytes before its end; copy it again")

    names = [f"ECG {number + 1}" for number in range(sound.channels)] if sound.channels > 1 else ["ECG"]
    grid = numeric_grid(names, chunks, "WAV", place, [f"fs: {fs}"])
    heads = [column.values for column in grid.columns]
    leads = options.leads or (names[live_lead(names, 0, lambda index: is_dead(heads[index]), place)],)
    if options.leaves_choice and sound.channels > 1:
        # The names are ours, so they say nothing.
        signals = {at: Samples(options.fs or fs, _column(chunks(), at)) for at in range(sound.channels)}
        beating = tuple(names[at] for at in with_heartbeats(signals))
        leads = (beating if options.leads else beating[:1]) or leads
    return open_grid(grid, options._replace(leads=leads), place)


def _column(chunks: Iterator[Floats], index: int) -> Iterator[Floats]:
    with suppress(EcgError):  # any fault is met again, and reported, when the signal is read
        yield from (chunk[:, index] for chunk in chunks)


def _lacking_bytes(file: IO[bytes]) -> int:
    """soundfile reads a truncated file without a word."""
    head, size = file.read(8), file.seek(0, 2)
    file.seek(0)
    declared = int.from_bytes(head[4:], "big" if head.startswith(b"RIFX") else "little")
    return max(0, declared - size) if declared < _UNKNOWN_SIZE else 0
