"""Files in each format, made from one known signal by the format's own library or from its specification."""

import base64
import io
import struct
import zipfile
import zlib

import numpy as np

from tests.formats.test_text_reading import UV

LEADS = np.column_stack([UV, UV // -2])  # I and II, in µV at 250 Hz
PATIENT = "Roe"


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(files):
    def save(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return saved(save)


def ishne(leads=LEADS, declared=None):
    head, comment = bytearray(522), b"a variable block"
    head[:8], head[68:71] = b"ISHNE1.0", PATIENT.encode()
    struct.pack_into("<4i", head, 10, len(comment), declared or len(leads), 522, 522 + len(comment))
    struct.pack_into("<3h", head, 138, 9, 3, 2024)
    struct.pack_into("<3hh2h", head, 150, 22, 30, 5, 2, 5, 6)
    struct.pack_into("<2h", head, 206, 1000, 1000)
    struct.pack_into("<h", head, 272, 250)
    return bytes(head) + comment + leads.astype("<i2").tobytes()


def aecg(leads=LEADS):
    def sequences(values):
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
            '<head value="20240309223005.000"/><increment value="4" unit="ms"/>'
            "</value></sequence></component>"
            + "".join(
                f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
                '<origin value="0.1" unit="mV"/><scale value="0.5" unit="uV"/>'
                f"<digits>{' '.join(map(str, 2 * lead - 200))}</digits>"
                "</value></sequence></component>"
                for name, lead in zip(("I", "II"), values.T, strict=True)
            )
            + "</sequenceSet></component>"
        )

    return (
        f'<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><subject><name>{PATIENT}</name></subject>'
        '<component><series><code code="RHYTHM"/><derivation><derivedSeries>'
        '<code code="REPRESENTATIVE_BEAT"/>'
        f"{sequences(leads[:99])}</derivedSeries></derivation>{sequences(leads[:600])}{sequences(leads)}"
        "</series></component></AnnotatedECG>"
    ).encode()


def muse(leads=LEADS):
    def waveform(kind, values):
        stored = [(4 * lead).astype("<i2").tobytes() for lead in values.T]
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>25</SampleBase>"
            "<SampleExponent>1</SampleExponent>"
            + "".join(
                f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>0,25</LeadAmplitudeUnitsPerBit>"
                f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{zlib.crc32(data)}"
                f"</LeadDataCRC32><WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"
                for name, data in zip(("I", "II"), stored, strict=True)
            )
            + "</Waveform>"
        )

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>'
        f"<PatientDemographics><PatientLastName>{PATIENT}é</PatientLastName></PatientDemographics>"
        "<TestDemographics><AcquisitionTime>22:30:05</AcquisitionTime><AcquisitionDate>03-09-2024"
        f"</AcquisitionDate></TestDemographics>{waveform('Median', leads[:99])}{waveform('Rhythm', leads)}"
        "</RestingECG>"
    ).encode("latin-1")


def dicom(leads=LEADS):
    from pydicom import Dataset, uid
    from pydicom.dataset import FileMetaDataset

    def item(**fields):
        dataset = Dataset()
        dataset.update(fields)
        return dataset

    def group(label, values):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeValue="x", CodeMeaning=f"Lead {name} (Einthoven)")],
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                ChannelSensitivity=0.25,
                ChannelSensitivityCorrectionFactor=2,
                ChannelBaseline=10,
            )
            for name in ("I", "II")
        ]
        return item(
            MultiplexGroupLabel=label,
            NumberOfWaveformChannels=2,
            NumberOfWaveformSamples=len(values),
            SamplingFrequency=250,
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=(2 * values - 20).astype("<i2").tobytes(),
        )

    dataset = item(
        SOPClassUID=uid.GeneralECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        PatientName=PATIENT,
        AcquisitionDateTime="20240309223005",
        WaveformSequence=[group("MEDIAN BEAT", leads[:99]), group("RHYTHM", leads)],
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    return saved(lambda file: dataset.save_as(file, enforce_file_format=True))


def biopac(leads=LEADS):
    """AcqKnowledge 3.7 for Windows, after Biopac's application note 156."""
    graph = bytearray(1894)
    struct.pack_into("<hiih", graph, 0, 0, 38, len(graph), 2)
    struct.pack_into("<d", graph, 16, 4.0)
    channels = b""
    for number, name in enumerate((b"I", b"II")):
        channel = bytearray(252)
        struct.pack_into("<ih40s", channel, 0, len(channel), number, name)
        struct.pack_into("<20sidd", channel, 68, b"microvolts", len(leads), 0.5, 10.0)
        struct.pack_into("<h", channel, 250, 1)
        channels += channel
    types = struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * 2
    return bytes(graph) + channels + types + (2 * leads - 20).astype("<i2").tobytes() + bytes(8)


def workbook(sheets):
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


DEVICES = {"ishne": ishne, "aecg": aecg, "muse": muse, "dicom": dicom, "biopac": biopac}
