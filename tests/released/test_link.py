"""Today's commands against a board with the first release's firmware.

link-v1.json holds what that firmware (stm32f401, model beat) sent in QEMU: the start of its broadcast, and
its reply to each request of a run. `beats` and `summary` are what that release's commands made of those.
"""

import json
from pathlib import Path

import pytest

from ecgtools.devices import connect
from ecgtools.devices.link import REPLY, Request
from ecgtools.devices.stage import run_on_device
from ecgtools.errors import EcgError
from ecgtools.models.model import load
from ecgtools.stream import frames
from ecgtools.stream.messages import MISSING
from tests.sources.fake_device import FakeDevice, Listener
from tests.support import of_type, record_of, signal_of

SAMPLE = json.loads(Path(__file__).with_name("link-v1.json").read_text())
STREAM = record_of(SAMPLE["signal"], SAMPLE["fs"])

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")


class ReleasedBoard:
    """Answers only the very requests that were recorded, in their order."""

    name, lossless = "the port", True

    def __init__(self):
        self.script, self._reply = list(SAMPLE["exchange"]), b""

    def send(self, data):
        (request,) = frames.Scanner().feed(data)
        if request.kind != Request.GOODBYE:
            kind, payload, reply = self.script.pop(0)
            assert (request.kind, request.payload.hex()) == (kind, payload)
            self._reply = frames.pack(kind + REPLY, bytes.fromhex(reply), request.sequence)

    def receive(self):
        reply, self._reply = self._reply, b""
        return reply


@pytest.mark.parametrize("asked", [None, "beat"])
def test_a_run_gives_what_it_gave_then(asked):
    board = ReleasedBoard()
    with connect.on_wire(board, 1) as device:
        model = connect.model_on(device, "stm32f401", asked and load(asked))
        found = list(run_on_device(STREAM, device, model))
        assert device.counters().inferences == len(SAMPLE["beats"]) > 5
    assert (of_type(found, "beat"), found[-2], board.script) == (SAMPLE["beats"], SAMPLE["summary"], [])


def test_episodes_are_refused_with_the_remedy():
    with connect.on_wire(ReleasedBoard(), 1) as device, pytest.raises(EcgError, match="write --episodes"):
        run_on_device(STREAM, device, load("beat"), episodes=True)


def test_its_broadcast_is_read(tmp_path):
    device = FakeDevice(tmp_path / "port")
    listener = Listener(device.path, "--once")
    device.wait_for_reader()
    device.send(bytes.fromhex(SAMPLE["broadcast"]) + frames.encode({"type": "end"}))
    heard, errors = listener.result()
    device.unplug()
    assert (heard[0]["fs"], heard[0]["device"]["model"]) == (200, "beat") and "self-test" not in errors
    assert set(signal_of(heard)) == {MISSING}  # the emulator has no sensor
