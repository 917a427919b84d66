import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.analysis.spikes.decode import decode_spikes
from ecgtools.analysis.spikes.encode import encode_spikes
from ecgtools.errors import EcgError
from ecgtools.models.encoder import METHODS, Encoder
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING
from tests.support import encode, of_type, parse, record_of, run, signal_of

SIGNAL = np.rint(300 * np.sin(np.arange(1300) / 30)).astype(np.int32)
GAPPED = np.where((np.arange(1300) >= 450) & (np.arange(1300) < 1020), MISSING, SIGNAL)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 10**30) | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=6,
)


def segments(*rows, **fields):
    head = messages.with_history(messages.header("r", 100, []), "segment")
    place = {"type": "segment", "record": "r", "t": 0.0, "end": 1.0, "label": "V"}
    return [head, *({**place, "values": row, **fields} for row in rows), *messages.closing("r", 100, 100)]


@pytest.mark.parametrize("method", METHODS)
def test_blocks_do_not_matter_and_the_summary_is_true(method):
    streams = [list(encode_spikes(record_of(GAPPED, 250, n, start=70), Encoder(method))) for n in (1, 333)]
    assert of_type(streams[0], "spikes") == of_type(streams[1], "spikes")
    assert np.array_equal(signal_of(streams[1]), GAPPED)

    decoded = list(decode_spikes(parse(encode(streams[1]))))
    assert of_type(decoded, "samples")[0]["start"] == 70 and not of_type(decoded, "spikes")
    present = GAPPED != MISSING
    assert np.array_equal(signal_of(decoded) != MISSING, present)
    error_mv = (signal_of(decoded)[present] - GAPPED[present]) / 200
    trains = np.hstack([m["trains"] for m in of_type(streams[1], "spikes") if m["offset"] != [None]])
    report = of_type(streams[1], "summary")[0]["encoding"]
    assert report["rmse"] == pytest.approx(np.sqrt(np.mean(error_mv**2)), abs=0.003)
    assert report["efficiency"] == pytest.approx((trains == 0).mean(), abs=1e-4)
    assert (report["samples"], report["spikes"]) == (present.sum(), np.count_nonzero(trains))


def test_leads_keep_their_own_gain_and_gaps():
    leads = [messages.lead("a", "mV", 200, 1024), messages.lead("b", "uV", -2)]
    stream = [messages.header("r", 250, leads), messages.samples(0, [SIGNAL + 1024, GAPPED])]
    decoded = list(decode_spikes(encode_spikes(stream + messages.closing("r", 250, 1300), Encoder("grf"))))
    assert np.abs(signal_of(decoded, 0) - 1024 - SIGNAL).max() <= 600 / 8 / 4
    assert np.abs(signal_of(decoded, 1).astype(float) - GAPPED).max() <= 600 / 8 / 4


def test_a_decoded_beat_still_follows_its_block():
    stream = record_of(SIGNAL, 250, block=100)
    stream.insert(2, messages.event("beat", "test", 250, 50))
    assert [m["type"] for m in decode_spikes(encode_spikes(stream))][:3] == ["header", "samples", "beat"]


def test_segments_keep_their_fields_and_channels():
    stream = segments([0, 1.5, 2.5, 7, 7, 5], channels=2, timing=[0.5])
    encoded = list(encode_spikes(stream, Encoder("sf", threshold=1)))
    (spikes,) = of_type(encoded, "spikes")
    assert (spikes["trains"], spikes["label"]) == ([[0, 1, 1], [0, 0, -1]], "V")
    assert of_type(decode_spikes(encoded), "segment") == [{**stream[1], "values": [0, 1, 2, 7, 7, 6]}]


def test_encoding_again_replaces_the_spikes():
    stream = list(encode_spikes(encode_spikes(segments([0, 1, 0])), Encoder("bsa")))
    assert [m["method"] for m in of_type(stream, "spikes")] == ["bsa"]


@given(st.sampled_from(["trains", "offset", "step", "start", "method"]), JSON_VALUES, st.booleans())
def test_a_damaged_spikes_message_is_decoded_or_refused(field, value, continuous):
    stream = list(encode_spikes(record_of(SIGNAL[:9], 250) if continuous else segments([0, 1, 2])))
    of_type(stream, "spikes")[0][field] = value
    try:
        assert list(decode_spikes(stream))[-1]["type"] == "end"
    except EcgError as error:
        assert "spikes at 0.0 s" in str(error)


@pytest.mark.parametrize("values", [None, [], [1, None], [[1], [2]], ["x"], [1e300], {"a": 1}, 3])
def test_a_damaged_segment_is_refused(values):
    with pytest.raises(EcgError, match='r, segment at 0.0 s: "values"'):
        list(encode_spikes(segments(values)))


def test_the_commands_invert_each_other():
    done = run("ecg-encode --threshold 0.06 | ecg-encode --decode", encode(record_of(SIGNAL, 250), True))
    assert np.abs(signal_of(parse(done.stdout)) - SIGNAL).max() <= 0.06 * 200


def test_a_stream_cut_short_is_encoded_as_far_as_it_goes():
    done = run("ecg-encode", encode(record_of(SIGNAL, 250)[:-2]), code=1)
    assert "cut short" in done.stderr and of_type(parse(done.stdout), "spikes")[-1]["end"] == 5.2


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [("--decode", 1, "put ecg-encode before"), ("--method tbr --taps 3", 2, "takes --factor")],
)
def test_mistakes_name_their_remedy(options, code, words):
    assert words in run(f"ecg-encode {options}", encode(record_of(SIGNAL, 250)), code).stderr
