"""The compressions of SCP-ECG and of Philips, and Kardia's blocks. ecgdatakit checks the files made here."""

import numpy as np
import pytest
from ecgdatakit import FileParser

from ecgtools.errors import EcgError
from ecgtools.stream.messages import MISSING
from tests.formats.exports import LEADS
from tests.formats.resting_exports import FIDUCIALS, atc, philips, scp, twelve_leads
from tests.formats.test_device_formats import microvolts
from tests.support import signal_of

ALL = ("all",)


def by_ecgdatakit(path):
    return np.column_stack([lead.samples for lead in FileParser.parse(path, units="uV").leads])


@pytest.mark.parametrize("subtract", [False, True])
@pytest.mark.parametrize(("huffman", "differences"), [("", 0), ("", 1), ("default", 1), ("own", 2)])
def test_scp_without_loss(read, tmp_path, huffman, differences, subtract):
    stream = read(scp(huffman=huffman, differences=differences, subtract=subtract), "x.scp", leads=ALL)
    np.testing.assert_allclose(microvolts(stream), LEADS)
    np.testing.assert_allclose(by_ecgdatakit(tmp_path / "x.scp"), LEADS)
    assert not read.said


@pytest.mark.parametrize(("factor", "subtract"), [(2, True), (4, True), (4, False)])
def test_scp_with_bimodal_compression(read, factor, subtract):
    stream = read(scp(subtract=subtract, factor=factor), leads=ALL)
    error = np.abs(microvolts(stream) - LEADS)
    # A QRS loses only the rounding to 5 µV, and the rest its noise of 10 µV.
    assert error[(FIDUCIALS[:, None] + np.arange(-12, 12)).ravel()].max() <= 2.5
    assert stream[0]["fs"] == 250 and error.mean() < 10 and error.max() < 50


def test_scp_leads_that_were_recorded_in_turn(read):
    stream = read(scp(firsts=(1, 1501)), leads=ALL)
    assert (signal_of(stream, 0)[1500:] == MISSING).all() and (signal_of(stream, 1)[:1500] == MISSING).all()
    np.testing.assert_allclose(microvolts(stream)[1500:, 1], LEADS[:, 1])


def test_the_first_scp_had_no_name_in_it(read):
    content = scp(version=10).replace(b"SCPECG", bytes(6))
    np.testing.assert_allclose(microvolts(read(content, leads=ALL)), LEADS)


@pytest.mark.parametrize("make", [lambda: scp(huffman=""), atc])
def test_a_changed_sample_is_told_by_the_checksum(read, make):
    content = bytearray(make())
    content[-2000] ^= 1
    read(bytes(content))
    assert "wrong checksum" in read.said


def test_scp_with_fewer_samples_than_it_states(read):
    stated = (1500).to_bytes(4, "little") + b"\1"
    with pytest.raises(EcgError, match="lead I has 15.. of its 3000 samples"):
        read(scp().replace(stated, (3000).to_bytes(4, "little") + b"\1"))


@pytest.mark.parametrize("compressed", [True, False])
@pytest.mark.parametrize("version", ["1.03", "1.04"])
def test_philips_with_its_derived_leads(read, tmp_path, version, compressed):
    stream = read(philips(twelve_leads(), version, compressed), "x.xml", leads=ALL)
    assert [lead["name"] for lead in stream[0]["leads"]][2:7] == ["III", "aVR", "aVL", "aVF", "V1"]
    assert stream[0]["fs"] == 250
    np.testing.assert_allclose(microvolts(stream), twelve_leads())
    np.testing.assert_allclose(by_ecgdatakit(tmp_path / "x.xml"), twelve_leads())


def test_philips_loses_its_calibration_pulse_but_not_a_flat_last_second(read):
    strip, pulse = np.tile(LEADS, (2, 1))[:2500], np.repeat([0, 1000, 0], [100, 50, 100])[:, None] * [1, 1]
    np.testing.assert_allclose(microvolts(read(philips(np.vstack([strip, pulse])), leads=ALL)), strip)
    assert len(signal_of(read(philips(np.vstack([strip, 0 * pulse]))))) == 2750
