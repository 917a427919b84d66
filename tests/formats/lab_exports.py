"""The files of laboratories and of sports watches, written by their own libraries or from specifications."""

import json
import struct
import tempfile
from pathlib import Path

import numpy as np

from tests.formats.exports import LEADS, PATIENT, saved

#: The onset in seconds, the label and the duration.
EVENTS = [(0.0, "rest", 2.0), (2.0, "task, hard", 3.0), (5.0, "ping", 0.0)]


def brainvision(folder, leads=LEADS, names=("Cz", "ECG"), coding="INT_16", order="MULTIPLEXED", more=()):
    """Gives the header's path. `coding` may start with > for big-endian, or be ASCII."""
    stored = 2 * (leads if order == "MULTIPLEXED" else leads.T)
    if coding == "ASCII":
        rows = (f"x{n} " + " ".join(f"{value},0" for value in row) for n, row in enumerate(stored))
        (folder / "v.eeg").write_text("\n".join(["a title", *rows]))
        infos = "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1"
    else:
        dtype = {"INT_16": "<i2", ">INT_16": ">i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[coding]
        (folder / "v.eeg").write_bytes(stored.astype(dtype).tobytes())
        infos = f"[Binary Infos]\nBinaryFormat={coding.lstrip('>')}" + "\nUseBigEndianOrder=YES" * (
            ">" in dtype
        )
    markers = [
        "New Segment,,1,1,0,20240309223005000000",
        *(
            "Comment,{},{},{},0".format(label.replace(",", r"\1"), int(250 * t) + 1, int(250 * length) or 1)
            for t, label, length in EVENTS
        ),
        *more,
    ]
    (folder / "v.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{number}={marker}\n" for number, marker in enumerate(markers, 1))
    )
    (folder / "v.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=ANSI\nDataFile=v.eeg\n"
        f"MarkerFile=v.vmrk\nDataFormat={'ASCII' if coding == 'ASCII' else 'BINARY'}\n"
        f"DataOrientation={order}\n"
        f"NumberOfChannels={len(names)}\nSamplingInterval=4000\n{infos}\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,0.5,µV\n" for number, name in enumerate(names, 1))
        + f"[Comment]\n{PATIENT}\n",
        "cp1252",
        newline="\r\n",
    )
    return folder / "v.vhdr"


def mne_raw(leads=LEADS, names=("Cz", "BIO003"), types=("eeg", "ecg"), first=0, dated=False):
    import mne

    info = mne.create_info(list(names), 250, list(types))
    info["subject_info"] = {"last_name": PATIENT}
    values = leads.T * np.array([[1 if kind == "stim" else 1e-6] for kind in types])
    raw = mne.io.RawArray(values, info, first_samp=first, verbose="error")
    raw.set_meas_date(1710023405 if dated else None)
    onsets, labels, lengths = zip(*EVENTS, strict=True)
    return raw.set_annotations(mne.Annotations(onsets, lengths, labels))


def fif(raw=None, name="x_raw.fif"):
    with tempfile.TemporaryDirectory() as folder:
        (mne_raw() if raw is None else raw).save(Path(folder, name), verbose="error")
        return Path(folder, name).read_bytes()


def eeglab_fields(leads=LEADS, more=()):
    events = [(label, 250 * t + 1, 250 * length or np.empty(0)) for t, label, length in EVENTS]
    return {
        "subject": PATIENT,
        "nbchan": 2.0,
        "trials": 1.0,
        "pnts": float(len(leads)),
        "srate": 250.0,
        "data": leads.T.astype("f4"),
        "chanlocs": [{"labels": "Cz", "type": "EEG"}, {"labels": "EXT1", "type": "ECG"}],
        "event": [dict(zip(("type", "latency", "duration"), e, strict=True)) for e in [*events, *more]],
    }


def eeglab(fields=None, wrapped=True):
    from scipy.io import savemat

    fields = {
        key: np.array([tuple(e.values()) for e in value], [(name, "O") for name in value[0]])
        if isinstance(value, list)
        else value
        for key, value in (fields or eeglab_fields()).items()
    }
    return saved(lambda file: savemat(file, {"EEG": fields} if wrapped else fields))


def eeglab_73(fields=None, wrapped=True):
    """As MATLAB lays it out: arrays transposed, text in 16 bits, and lists as references."""
    import h5py

    def store(group, name, value):
        is_text = isinstance(value, str)
        array = np.array([ord(c) for c in value], "u2") if is_text else np.asarray(value)
        item = group.create_dataset(name, data=np.atleast_2d(array).T if array.size else np.zeros(2, "u8"))
        item.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        if not array.size:
            item.attrs["MATLAB_empty"] = 1
        return item

    def save(file):
        with h5py.File(file, "w", userblock_size=512) as root:
            top, held = root.create_group("EEG") if wrapped else root, root.create_group("#refs#")
            for key, value in (fields or eeglab_fields()).items():
                if not isinstance(value, list):
                    store(top, key, value)
                    continue
                for name in value[0]:
                    references = [[store(held, str(len(held)), each[name]).ref] for each in value]
                    top.create_dataset(f"{key}/{name}", data=references, dtype=h5py.ref_dtype)

    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + saved(save)[128:]


def xdf_stream(name, kind, fs, rows, stamps, labels=(), offset_s=0.0):
    """The chunks of a stream whose own clock is `offset_s` behind the recorder's, without its number."""
    is_text = isinstance(rows[0][0], str)
    described = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(rows[0])}</channel_count>"
        f"<nominal_srate>{fs}</nominal_srate><channel_format>{'string' if is_text else 'float32'}"
        f"</channel_format><hostname>{PATIENT}</hostname><desc><channels>{described}</channels></desc></info>"
    )
    samples = [
        b"\x08"
        + struct.pack("<d", stamp - offset_s)
        + (bytes([1, len(row[0])]) + row[0].encode() if is_text else np.asarray(row, "<f4").tobytes())
        for stamp, row in zip(stamps, rows, strict=True)
    ]
    batches = [samples[at : at + 100] for at in range(0, len(samples), 100)]
    return [
        (2, header.encode()),
        *((4, struct.pack("<dd", stamps[0] - offset_s + 5 * n, offset_s)) for n in range(3)),
        *((3, bytes([1, len(batch)]) + b"".join(batch)) for batch in batches),
    ]


def xdf(*streams):
    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    streams = streams or (
        xdf_stream(
            "Task", "Markers", 0, [[e[1]] for e in EVENTS], [900 + e[0] for e in EVENTS], offset_s=-40
        ),
        xdf_stream("Amp", "EEG", 250, LEADS, 900 + np.arange(len(LEADS)) / 250, ("Cz", "ECG"), offset_s=700),
    )
    chunks = [(tag, struct.pack("<I", n) + data) for n, each in enumerate(streams, 1) for tag, data in each]
    return b"XDF:" + b"".join(chunk(*each) for each in [(1, b"<info><version>1.0</version></info>"), *chunks])


def fit(times_s, lost=(0, 0), every_s=1, has_intervals=True):
    """A record message `every_s`, and between them the intervals of the beats, but for those `lost`."""
    from fitdecode.utils import compute_crc

    start = 1078957805  # 2024-03-09 22:30:05 UTC, on FIT's clock

    def define(local, number, *fields):
        return struct.pack("<BBBHB", 0x40 | local, 0, 0, number, len(fields)) + bytes(sum(fields, ()))

    body = define(0, 20, (253, 4, 0x86)) + define(1, 78, (0, 10, 0x84))
    body += define(2, 34, (253, 4, 0x86), (5, 4, 0x86))
    ends, lengths = times_s[1:], np.rint(np.diff(times_s) * 1000).astype(int)
    for second in range(int(ends[-1]) + 1 + every_s):
        own = lengths[(ends > second - 1) & (ends <= second) & ~((ends > lost[0]) & (ends < lost[1]))]
        if len(own) and has_intervals:
            body += struct.pack("<B5H", 1, *own, *[0xFFFF] * (5 - len(own)))
        if second % every_s == 0:
            body += struct.pack("<BI", 0, start + second)
    body += struct.pack("<BII", 2, start + 99, start + 99 + 3600)
    content = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return content + struct.pack("<H", compute_crc(content))


def sampled_data(values, **more):
    data = " ".join(str(value) for value in np.ravel(2 * np.asarray(values) - 200))
    return {
        "origin": {"value": 100, "unit": "uV"},
        "period": 4,
        "factor": 0.5,
        "dimensions": 1,
        "data": data,
    } | more


def observation(components, time="2024-03-09T22:30:05", subject="1"):
    """`components` are pairs of a code of MDC, or a name, and its SampledData."""
    return {
        "resourceType": "Observation",
        "subject": {"reference": f"Patient/{subject}", "display": PATIENT},
        "effectiveDateTime": time,
        "component": [
            {
                "code": {"text": code} if isinstance(code, str) else {"coding": [{"code": str(code)}]},
                "valueSampledData": data,
            }
            for code, data in components
        ],
    }


def fhir(leads=LEADS):
    components = [(131329 + number, sampled_data(lead)) for number, lead in enumerate(leads.T)]
    return json.dumps(observation(components)).encode()
