"""A pseudo-terminal that plays the part of a device, and ecg-serial reading it."""

import fcntl
import os
import pty
import subprocess
import termios
import threading
import time
import tty

from tests.support import environment, parse

TIMEOUT_S = 60


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class FakeDevice:
    """`path` is a link to the port, so that the device can be unplugged and come back."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    def wait_for_reader(self):
        """Opening a port empties it, so send blank lines until one is read rather than flushed."""
        wait_until(lambda: termios.tcgetattr(self._slave)[4] == termios.B115200)
        for _ in range(2):
            self.send(b"\n")

    def write(self, data):
        view = memoryview(data)
        while view:
            view = view[os.write(self._master, view) :]

    def send(self, data):
        """Write, and wait for the reader to take it all."""
        self.write(data)
        time.sleep(0.03)
        wait_until(lambda: not self._waiting())

    def _waiting(self):
        return int.from_bytes(fcntl.ioctl(self._slave, termios.FIONREAD, bytes(4)), "little")


class Listener:
    """A running ecg-serial, whose output is collected as it comes."""

    def __init__(self, *arguments):
        command = ["ecg-serial", *map(str, arguments)]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment()
        )
        self.output = bytearray()
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    def _collect(self):
        while chunk := self.process.stdout.read1():
            self.output += chunk

    def result(self, code=0):
        """The stream and stderr, once the command has ended."""
        self.process.wait(TIMEOUT_S)
        self._thread.join()
        stderr = self.process.stderr.read().decode()
        assert self.process.returncode == code and "unexpected" not in stderr, stderr
        return parse(bytes(self.output)), stderr
