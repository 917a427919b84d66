"""Recordings that aECG, DICOM and FHIR keep in several blocks."""

import io
import json

import numpy as np
import pytest
from pydicom import dcmread, dcmwrite, uid

import ecgtools
from ecgtools.errors import EcgError
from ecgtools.stream.messages import MISSING
from tests.formats import exports
from tests.formats.exports import LEADS, saved
from tests.formats.lab_exports import observation, sampled_data
from tests.formats.test_device_formats import microvolts
from tests.support import of_type, parse, run, signal_of

ALL = ("all",)
ONE, TWO = LEADS.T
CODES = {"I": 1, "II": 2, "V1": 3, "CM5": 20, "MCL1": 92, "X": 16}


def aecg(blocks, relative=False):
    """Each block is its start in seconds, and its leads by name."""

    def sequence(code, value):
        return f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'

    def sequence_set(start_s, leads):
        head = f'{1000 * start_s}" unit="ms' if relative else f"2024030922{30 + start_s // 60:02.0f}"
        head += "" if relative else f"{start_s % 60:06.3f}"
        clock = f'<head value="{head}"/><increment value="0.004" unit="s"/>'
        return sequence("TIME_RELATIVE" if relative else "TIME_ABSOLUTE", clock) + "".join(
            sequence(
                f"MDC_ECG_LEAD_{name}",
                f'<scale value="1" unit="uV"/><digits>{" ".join(map(str, v))}</digits>',
            )
            for name, v in leads.items()
        )

    sets = "".join(f"<component><sequenceSet>{sequence_set(*b)}</sequenceSet></component>" for b in blocks)
    return (
        '<AnnotatedECG><component><series><effectiveTime><low value="20240309223000"/></effectiveTime>'
        f"{sets}</series></component></AnnotatedECG>"
    ).encode()


def data_set(blocks):
    made = dcmread(io.BytesIO(exports.dicom()))
    made.AcquisitionDateTime, made.WaveformSequence = "20240309223000", []
    for start_s, leads in blocks:
        group = dcmread(io.BytesIO(exports.dicom())).WaveformSequence[1]
        del group.ChannelDefinitionSequence[len(leads) :]
        for definition, name in zip(group.ChannelDefinitionSequence, leads, strict=True):
            source = definition.ChannelSourceSequence[0]
            source.CodeValue, source.CodeMeaning = (
                (f"2:{CODES[name]}", "words") if name in CODES else ("x", name)
            )
        values = np.column_stack(list(leads.values()))
        group.NumberOfWaveformSamples, group.NumberOfWaveformChannels = values.shape
        group.WaveformData = (2 * values - 20).astype("<i2").tobytes()
        group.MultiplexGroupTimeOffset = None if start_s is None else 1000 * start_s
        made.WaveformSequence.append(group)
    return made


def dicom(blocks):
    return saved(data_set(blocks).save_as)


def bundle(*observations):
    return json.dumps({"resourceType": "Bundle", "entry": [{"resource": o} for o in observations]}).encode()


def fhir(blocks):
    return bundle(
        *(
            observation(
                [(131328 + CODES[name], sampled_data(values)) for name, values in leads.items()],
                f"2024-03-09T22:{30 + start_s // 60:02.0f}:{start_s % 60:06.3f}",
            )
            for start_s, leads in blocks
        )
    )


each_format = pytest.mark.parametrize("make", [aecg, lambda blocks: aecg(blocks, relative=True), dicom, fhir])


def names(stream):
    return [lead["name"] for lead in stream[0]["leads"]]


@each_format
def test_blocks_in_turn_are_joined_in_order_of_time_with_their_pauses(read, make):
    stream = read(make([(7, {"II": TWO[1000:]}), (1, {"II": TWO[:700]}), (3.8, {"II": TWO[700:1000]})]))
    missing = signal_of(stream) == MISSING
    assert np.flatnonzero(missing).tolist() == list(range(1000, 1500))
    np.testing.assert_allclose(microvolts(stream)[~missing, 0], TWO)
    assert stream[0]["started"] == "2024-03-09T22:30:01"


@each_format
def test_leads_in_blocks_of_their_own(read, make):
    stream = read(make([(0, {"CM5": ONE}), (0, {"MCL1": TWO}), (0, {"X": -ONE})]), leads=("all-ecg",))
    assert names(stream) == ["CM5", "MCL1", "ECG X"]
    np.testing.assert_allclose(microvolts(stream), np.column_stack([LEADS, -ONE]))


@each_format
def test_a_printed_page_gives_its_rhythm_strip_first(read, make):
    page = make([(0, {"I": ONE[:750], "II": TWO[:750]}), (3, {"V1": ONE[750:]}), (0, {"II": TWO})])
    np.testing.assert_allclose(microvolts(read(page))[:, 0], TWO)
    stream = read(page, leads=ALL)
    assert names(stream) == ["II", "I", "V1"] and (signal_of(stream, 2)[:750] == MISSING).all()
    np.testing.assert_allclose(microvolts(stream)[750:, 2], ONE[750:])


@each_format
def test_blocks_that_overlap_give_each_sample_once(read, make):
    stream = read(make([(0, {"II": TWO[:1000]}), (3, {"II": TWO[750:]})]))
    np.testing.assert_allclose(microvolts(stream)[:, 0], TWO)


@each_format
def test_stamps_in_whole_seconds_make_no_gaps(read, make):
    blocks = [(at // 250, {"II": TWO[at : at + 375]}) for at in range(0, 1500, 375)]
    np.testing.assert_allclose(microvolts(read(make(blocks)))[:, 0], TWO)


@pytest.mark.parametrize("start_s", [None, 0])
def test_blocks_that_cannot_be_placed_are_recordings_of_their_own(read, start_s):
    stream = read(dicom([(start_s, {"II": TWO[:750]}), (start_s, {"II": TWO[750:]})]), "x.dcm")
    assert [header["record"] for header in of_type(stream, "header")] == ["x/1", "x/2"]
    np.testing.assert_allclose(microvolts(stream)[:, 0], TWO)


def test_blocks_with_different_scales(read):
    made = data_set([(0, {"II": TWO[:750]}), (3, {"II": 2 * TWO[750:] - 10})])
    made.WaveformSequence[1].ChannelDefinitionSequence[0].ChannelSensitivity = 0.125
    np.testing.assert_allclose(microvolts(read(saved(made.save_as)))[:, 0], TWO)


@pytest.mark.parametrize("make", [aecg, dicom])
def test_a_standstill_in_a_later_block_is_found(tmp_path, make):
    stream = parse(run("ecg-synth --seconds 90 --fs 250 --asystole 56-64").stdout)
    values = np.rint(microvolts(stream)[:, 0]).astype(int)
    (tmp_path / "x").write_bytes(make([(s, {"II": values[250 * s :][:7500]}) for s in (0, 30, 60)]))
    summary = ecgtools.analyze_record(tmp_path / "x").summary
    assert summary["duration"] == 90 and "asystole" in summary["findings"]


def test_big_endian_dicom_with_padding(read):
    made = data_set([(0, {"I": ONE, "II": TWO})])
    stored = 2 * LEADS - 20
    stored[5, 0] = 0x7F00
    made.WaveformSequence[0].WaveformData = stored.astype(">i2").tobytes()
    made.WaveformSequence[0].add_new("WaveformPaddingValue", "OW", b"\x7f\0")
    made.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
    how = {"implicit_vr": False, "little_endian": False, "force_encoding": True}
    stream = read(saved(lambda file: dcmwrite(file, made, **how)), leads=ALL)
    assert np.flatnonzero(signal_of(stream) == MISSING).tolist() == [5]
    np.testing.assert_allclose(microvolts(stream)[6:], LEADS[6:])


def test_fhir_marks_of_error_and_of_the_limits_are_missing_samples(read):
    data = sampled_data(ONE)
    data["data"] = "E L U 1.5E2 " + data["data"]
    stream = read(json.dumps(observation([(131329, data)])))
    assert np.flatnonzero(signal_of(stream) == MISSING).tolist() == [0, 1, 2]
    np.testing.assert_allclose(microvolts(stream)[3:, 0], np.r_[175, ONE])


def test_fhir_r5_with_interleaved_dimensions(read):
    data = sampled_data(LEADS, dimensions=2, interval=0.004, intervalUnit="s")
    del data["period"]
    resource = {"resourceType": "Observation", "code": {"coding": [{"code": "11524-6"}]}}
    stream = read(json.dumps(resource | {"valueSampledData": data}), leads=("all-ecg",))
    assert stream[0]["fs"] == 250
    np.testing.assert_allclose(microvolts(stream), LEADS)


def test_fhir_components_with_one_code_are_batches_of_a_lead(read):
    batches = [(131329, sampled_data(batch)) for batch in np.split(ONE, 3)]
    stream = read(json.dumps(observation([("Pleth", sampled_data(TWO)), *batches])), leads=("all-ecg",))
    np.testing.assert_allclose(microvolts(stream), LEADS[:, :1])


@pytest.mark.parametrize("join", [bundle, lambda *each: "\n".join(map(json.dumps, each))])
def test_fhir_keeps_apart_subjects_and_days_and_leaves_out_other_signals(read, join):
    lead = [(131329, sampled_data(ONE))]
    content = join(
        {"resourceType": "Patient"},
        observation(lead),
        observation(lead, "2024-03-09T22:30:11", subject="2"),
        observation(lead, "2024-03-10T08:00:00"),
        observation([("Pleth", sampled_data(TWO))], "2024-03-11T08:00:00"),
    )
    started = [header["started"][8:] for header in of_type(read(content), "header")]
    assert started == ["09T22:30:05", "10T08:00:00", "09T22:30:11"]


def test_fhir_in_xml(read):
    stream = read(
        '<Observation xmlns="http://hl7.org/fhir"><code><coding><code value="131330"/></coding></code>'
        '<valueSampledData><origin><value value="100"/><code value="uV"/></origin><period value="4"/>'
        f'<factor value="0.5"/><data value="{sampled_data(TWO)["data"]}"/></valueSampledData></Observation>'
    )
    assert names(stream) == ["II"]
    np.testing.assert_allclose(microvolts(stream)[:, 0], TWO)


@pytest.mark.parametrize(
    ("more", "words"), [({"dimensions": 7}, "do not make 7 dimensions"), ({"offsets": "0 4"}, "uneven")]
)
def test_fhir_that_cannot_be_believed(read, more, words):
    with pytest.raises(EcgError, match=words):
        read(json.dumps(observation([(131329, sampled_data(ONE, **more))])))
