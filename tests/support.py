"""Helpers for tests that run the commands as a user would."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ecgtools.stream import messages
from ecgtools.stream.reader import Reader
from ecgtools.stream.writer import write

ROOT = Path(__file__).resolve().parent.parent


def lacking(what):
    """Skip on a developer's machine; in CI, anything missing is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


def need_tool(*names):
    for name in names:
        if not shutil.which(name):
            lacking(f"{name} (make toolchains)")


def environment(**more):
    """The environment in which ecg-* are the checkout's commands."""
    path = f"{ROOT / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "PYTHON": sys.executable, **{k: str(v) for k, v in more.items()}}


def run(script, stdin=b"", code=0, cwd=None, timeout=300, **env):
    """Run a shell pipeline and check its exit code (None for any). stdout is bytes and stderr is text.

    The line with which a failed command marks its stream is moved from `stdout` to `mark`.
    """
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", script],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        timeout=timeout,
        env=environment(**env),
    )
    last = done.stdout[done.stdout.rfind(b"\n", 0, -1) + 1 :]
    done.mark = last if last.startswith(b'{"type":"failure",') else b""
    done.stdout = done.stdout.removesuffix(done.mark)
    done.stderr = done.stderr.decode(errors="replace")
    assert "Traceback" not in done.stderr and ": unexpected " not in done.stderr, done.stderr
    assert code is None or done.returncode == code, done.stderr
    return done


def parse(data):
    """The messages in a stream's bytes."""
    return list(Reader(io.BytesIO(data)))


def encode(stream, binary=False):
    file = io.BytesIO()
    write(stream, file, binary)
    return file.getvalue()


def of_type(stream, kind):
    return [message for message in stream if message["type"] == kind]


def record_of(values, fs, block=4096, name="test", gain=200, start=0):
    """A whole one-lead record of integer samples."""
    values = np.asarray(values)
    return [
        messages.header(name, fs, [messages.lead("ECG", "mV", gain)]),
        *(messages.samples(start + i, [values[i : i + block]]) for i in range(0, len(values), block)),
        *messages.closing(name, fs, len(values)),
    ]


def signal_of(stream, lead=0):
    """One lead of a stream, joined."""
    blocks = [np.frombuffer(block["data"][lead], np.int32) for block in of_type(stream, "samples")]
    return np.concatenate(blocks) if blocks else np.zeros(0, np.int32)


def pdf_pages(path):
    """The text of each page."""
    import pypdfium2

    return [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(path)]
