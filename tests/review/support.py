"""Records whose labels are known whatever the models say, and a running ecg-review."""

import http.client
import json
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rr import add_intervals
from ecgtools.stream import messages
from ecgtools.stream.records import records
from tests.support import environment

FS = 1000


def analysed(beats, seconds):
    """The stream that ecg-rhythm and ecg-hrv make of these (time, label) pairs."""
    head = messages.with_history(messages.header("made", FS, []), "peaks")
    body = [messages.event("beat", "made", FS, round(t * FS), label=label, p=0.9) for t, label in beats]
    summary, end = messages.closing("made", FS, round(seconds * FS))
    return list(add_hrv(find_episodes(add_intervals([head, *body, summary, end])), full=False))


def held_of(stream):
    return HeldRecord(next(records(stream)))


class Client:
    def __init__(self, process):
        self.process, self.url = process, process.stdout.readline().strip()
        assert self.url, process.stderr.read()
        parts = urlsplit(self.url)
        self.host, self.port, self.prefix = parts.hostname, parts.port, parts.path

    def raw(self, path, body=None, **headers):
        """The status, the headers and the body."""
        connection = http.client.HTTPConnection(self.host, self.port, timeout=120)
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        answer = response.status, response.headers, response.read()
        connection.close()
        return answer

    def get(self, name, status=200):
        return self._json(self.raw(self.prefix + name), status)

    def post(self, name, status=200, **body):
        if "revision" not in body:
            body |= self.get("revision" + "".join(name.partition("?")[1:]))
        return self._json(self.raw(self.prefix + name, json.dumps(body)), status)

    def edit(self, do, status=200, **fields):
        return self.post("edit", status, edit={"do": do, **fields})

    def _json(self, answer, status):
        assert answer[0] == status, answer[2]
        return json.loads(answer[2])


@contextmanager
def serving(*args, cwd, browse=False, **env):
    """It ends with kill -9, so whatever a test finds in the files afterwards has survived that."""
    command = ["ecg-review", *["--no-browser"] * (not browse), *map(str, args)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=cwd, env=environment(**env), **pipes) as process:
        try:
            yield Client(process)
        finally:
            process.kill()
        errors = process.stderr.read()
    assert "Traceback" not in errors and "unexpected" not in errors, errors
