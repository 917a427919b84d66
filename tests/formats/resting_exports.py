"""SCP-ECG, Philips XML and Kardia ATC files, written from their specifications."""

import base64
import struct
from binascii import crc_hqx

import numpy as np

from tests.formats.exports import LEADS, PATIENT

#: The QRS complexes of LEADS, in samples from 1.
FIDUCIALS = np.arange(75, len(LEADS), 200) + 1
#: A table of section 2 and one to change to: the prefix, all the bits, 0 for a change, and the value.
OWN_TABLES = [
    [("0", 1, 1, 0), ("10", 2, 0, 2), ("110", 9, 1, 0)],
    [("01", 18, 1, 0), ("1", 1, 0, 1)],
]


def as_bytes(bits):
    bits += "0" * (-len(bits) % 16)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def binary(value, bits):
    return format(int(value) % 2**bits, f"0{bits}b")


def default_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + (str(int(value < 0)) if value else "")
    return "1111111110" + binary(value, 8) if -128 <= value < 128 else "1" * 10 + binary(value, 16)


def own_code(value):
    if -32 <= value < 32:
        return "110" + binary(value, 6) if value else "0"
    return "10" + "01" + binary(value, 16) + "1"


def scp_samples(leads, step_nv, interval_us, differences, huffman, flag=0):
    coded = []
    for lead in leads:
        values = np.r_[lead[:differences], np.diff(lead, differences)].astype(int)
        code = {"default": default_code, "own": own_code}.get(huffman)
        coded.append(as_bytes("".join(map(code, values))) if code else values.astype("<i2").tobytes())
    sizes = [len(each) for each in coded]
    return struct.pack(f"<HHBB{len(sizes)}H", step_nv, interval_us, differences, flag, *sizes) + b"".join(
        coded
    )


def scp(leads=LEADS, huffman="default", differences=2, subtract=False, factor=1, version=20, firsts=(1, 1)):
    """With a `factor`, the compression is bimodal, and the residue is in steps of 5 µV."""
    residue, sections = leads.T.copy(), {}
    fields = {
        0: PATIENT.encode() + b"\0",
        2: b"7\0",
        25: struct.pack("<HBB", 2024, 3, 9),
        26: bytes([22, 30, 5]),
    }
    sections[1] = b"".join(struct.pack("<BH", tag, len(v)) + v for tag, v in (fields | {255: b""}).items())
    if huffman == "default":
        sections[2] = struct.pack("<H", 19999)
    elif huffman:
        sections[2] = struct.pack("<H", len(OWN_TABLES)) + b"".join(
            struct.pack("<H", len(table))
            + b"".join(struct.pack("<BBBhI", len(p), *rest, int(p[::-1], 2)) for p, *rest in table)
            for table in OWN_TABLES
        )
    sections[3] = bytes([2, subtract | 4 | 2 << 3]) + b"".join(
        struct.pack("<IIB", first, first + len(leads) - 1, code) for code, first in enumerate(firsts, 1)
    )
    if subtract or factor > 1:
        beat = leads.T[:, 275 - 50 : 275 + 100]
        # The second beat is of another type, and so is left as it is.
        zones = [(n == 1, at - 40, at, at + 19 + 60 * (n < 7)) for n, at in enumerate(FIDUCIALS)]
        areas = [(at - 11, at + 12) for at in FIDUCIALS]
        sections[4] = struct.pack("<3H", 600, 51, len(zones)) + b"".join(
            [*(struct.pack("<H3I", *zone) for zone in zones), *(struct.pack("<2I", *area) for area in areas)]
        )
        sections[5] = scp_samples(beat, 1000, 4000, differences, huffman)
        for other, first, at, last in zones if subtract else ():
            residue[:, first - 1 : last] -= beat[:, 10 : 51 + last - at] * (not other)
    if factor > 1:
        edges = [0, *(edge for first, last in areas for edge in (first - 1, last)), len(leads)]
        parts = np.split(residue, edges[1:-1], axis=1)
        parts[::2] = [part.reshape(2, -1, factor).mean(axis=2) for part in parts[::2]]
        residue = np.rint(np.hstack(parts) / 5)
    step_nv = 5000 if factor > 1 else 1000
    sections[6] = scp_samples(residue, step_nv, 4000 * factor, differences, huffman, factor > 1)

    def section(number, body):
        body += bytes(len(body) % 2)
        rest = (
            struct.pack("<HIBB6s", number, 16 + len(body), version, version, b"SCPECG" * (not number)) + body
        )
        return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest

    stored = {number: section(number, body) for number, body in sections.items()}
    pointers, at = struct.pack("<HII", 0, 136, 7), 143
    for number in range(1, 12):
        size = len(stored.get(number, b""))
        pointers, at = pointers + struct.pack("<HII", number, size, at if size else 0), at + size
    rest = struct.pack("<I", at - 1) + section(0, pointers) + b"".join(stored.values())
    return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest


def xli(lead):
    """Second differences with their high bytes first, as LZW codes of 10 bits that are each one byte."""
    errors = -np.diff(lead, 2)
    words = np.r_[lead[:2], errors[1:] + 64, 64].astype(">i2").view(np.uint8)
    codes = [*words[::2], *words[1::2], 1023]
    data = as_bytes("".join(binary(code, 10) for code in codes))
    return struct.pack("<ihh", len(data), 1, errors[0]) + data


def twelve_leads(leads=LEADS):
    """The derived leads are a little off what I and II predict, as when a machine rounds them."""
    one, two = leads.T
    off = np.arange(len(one)) % 3 - 1
    limbs = [one, two, two - one + off, -(one + two) // 2 - off, one - two // 2 + off, two - one // 2]
    return np.column_stack([*limbs, *(one * n // 3 for n in range(1, 7))])


def philips(leads=LEADS, version="1.04", compressed=True):
    stored = leads.T * 2
    if compressed and len(stored) == 12:
        one, two, three, right, left, foot = stored[:6].copy()
        stored[2:6] = [
            two - one - three,
            -right - (one + two) // 2,
            (one - three) // 2 - left,
            (two + three) // 2 - foot,
        ]
    data = b"".join(map(xli, stored)) if compressed else stored.astype("<i2").tobytes()
    labels = " ".join("I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()[: len(stored)])  # noqa: SIM905
    attributes = f'compressflag="{compressed}" compressmethod="XLI"'
    if version != "1.03":
        attributes = 'compression="XLI" ' * compressed + (
            f'numberofleads="{len(stored)}" leadlabels="{labels}" samplespersecond="250" resolution="0.5"'
        )
    return (
        '<?xml version="1.0"?><restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo>'
        f"<documenttype>SierraECG</documenttype><documentversion>{version}</documentversion></documentinfo>"
        '<dataacquisition date="2024-03-09" time="22:30:05"><signalcharacteristics>'
        f"<samplingrate>{250 if version == '1.03' else 1000}</samplingrate>"
        "<signalresolution>0.5</signalresolution><acquisitiontype>STD-12</acquisitiontype>"
        f"<numberchannelsallocated>{len(stored)}</numberchannelsallocated></signalcharacteristics>"
        f"</dataacquisition><patient><lastname>{PATIENT}</lastname></patient><waveforms>"
        f'<parsedwaveforms dataencoding="Base64" durationperchannel="{4 * len(leads)}" {attributes}>'
        f"{base64.encodebytes(data).decode()}</parsedwaveforms></waveforms></restingecgdata>"
    ).encode("utf-16")


def atc(leads=LEADS):
    blocks = {
        b"info": (b"2024-03-09T22:30:05".ljust(32, b"\0") + PATIENT.encode()).ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHHBH", 1, 250, 500, 14, 0),
        b"pre ": bytes(600),
        b"ecg ": (2 * leads[:, 0]).astype("<i2").tobytes(),
        b"ecg2": (2 * leads[:, 1]).astype("<i2").tobytes(),
        b"avg ": bytes(900),
    }
    framed = (name + struct.pack("<I", len(data)) + data for name, data in blocks.items())
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(block + struct.pack("<I", sum(block)) for block in framed)
