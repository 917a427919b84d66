"""Read Biopac AcqKnowledge (.acq) files, with bioread."""

from __future__ import annotations

import logging
import re
from functools import partial

from ecgtools.formats.channels import Channel, open_channels
from ecgtools.formats.input_file import InputFile, check_size
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions, Signal

#: A channel that is calibrated in one of these is no ECG, whatever it is called.
_OTHER_UNITS = re.compile(r"(?i)siemens|mho|mmhg|cmh2o|bpm|deg|lit[er]{2}|ohm|gram|kg|%")


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place = input_file.place
    with reading_as("Biopac", place):
        import bioread

        logging.getLogger("bioread").disabled = True  # it prints the errors that it then raises
        file = input_file.seekable()
        headers = bioread.read_headers(file)
        if headers is None:
            raise ValueError("its header cannot be read")
        check_size(sum(channel.data_length for channel in headers.channels), place)
        file.seek(0)
        recording = bioread.read(file)
        channels = [
            # The scale and the offset apply only to integers.
            Channel(c.name, c.units, c.samples_per_second, c.raw_data)
            if c.dtype.kind == "f"
            else Channel(c.name, c.units, c.samples_per_second, c.raw_data, c.raw_scale_factor, c.raw_offset)
            for c in recording.channels
        ]
        channels = [c._replace(is_other=bool(_OTHER_UNITS.search(c.units))) for c in channels]
        started = recording.earliest_marker_created_at if recording.event_markers else None
    return open_channels(channels, options, place, started.isoformat() if started else None)
