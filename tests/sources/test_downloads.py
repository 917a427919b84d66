"""Downloads, from a server on loopback that is laid out like PhysioNet and can be told to misbehave."""

import hashlib
import os
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.sources import download
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from tests.support import need_tool, run, signal_of

VALUES = np.arange(-30_000, 30_000, dtype="<i2")


def publish(root, records=("r",)):
    for name in records:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        stem = name.rpartition("/")[2]
        (root / f"{name}.hea").write_text(f"{stem} 1 250 {len(VALUES)}\n{stem}.dat 16\n")
        VALUES.tofile(root / f"{name}.dat")
    if not (root / "RECORDS").exists():
        (root / "RECORDS").write_text("\n".join(records))
    files = [path for path in root.rglob("*") if path.is_file() and path.name != "SHA256SUMS.txt"]
    sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.relative_to(root)}\n" for path in files]
    (root / "SHA256SUMS.txt").write_text("".join(sums))


class Handler(SimpleHTTPRequestHandler):
    def __init__(self, request, address, server):
        super().__init__(request, address, server, directory=server.root)

    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.pop(0) if self.path.endswith(".dat") and self.server.faults else None
        site, _, self.path = self.path[1:].partition("/")
        folder = self.server.root / self.path
        if site == "content" and self.server.like_physionet and folder.is_dir():
            self.project_page(folder)
        elif site != "files" or (self.server.like_physionet and folder.parent == self.server.root):
            self.send_error(404)
        elif self.path.startswith("private/") or (self.path.endswith("/") and not self.server.lists_folders):
            self.send_error(403)
        elif fault == "hang":
            self.server.closing.wait()
        elif fault in ("cut", "corrupt"):
            self.send_response(200)
            self.send_header("Content-Length", VALUES.nbytes)
            self.end_headers()
            self.wfile.write(bytes(100 if fault == "cut" else VALUES.nbytes))
        elif fault:
            self.send_error(fault)
        else:
            with suppress(ConnectionError):
                super().do_GET()

    def project_page(self, folder):
        versions = sorted(folder.glob("[0-9]*.*"), key=lambda path: [*map(int, path.name.split("."))])
        self.send_response(302 if versions else 200)
        if versions:
            self.send_header("Location", f"/content/{self.path}{versions[-1].name}/")
        self.end_headers()


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.root, server.cache = tmp_path / "site", tmp_path / "cache"
        server.asked, server.faults, server.lists_folders, server.closing = [], [], True, threading.Event()
        server.like_physionet = True
        publish(server.root / "db/1.0.0")
        monkeypatch.setenv("ECGTOOLS_MIRROR", f"http://127.0.0.1:{server.server_port}/files/")
        monkeypatch.setenv("ECGTOOLS_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "RETRY_DELAYS_S", (0.001, 0.002, 0.003))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def cached(server):
    return sorted(path.name for path in server.cache.rglob("*") if path.is_file())


def test_the_cache_answers_alone_and_mends_itself(server):
    np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)
    server.asked.clear()
    np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)
    assert server.asked == []
    next(server.cache.rglob("r.dat")).write_bytes(bytes(VALUES.nbytes))
    np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)


@pytest.mark.parametrize("faults", [[503, 500, 429], ["cut", "cut"], ["corrupt"]])
def test_passing_faults_are_retried(server, faults):
    server.faults = faults.copy()
    np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)


@pytest.mark.parametrize(
    ("fault", "words"),
    [(503, "HTTP 503"), ("cut", "early"), ("corrupt", "SHA-256"), (403, "login"), (404, "not found")],
)
def test_lasting_faults_leave_nothing_in_the_cache(server, fault, words):
    server.faults = [fault] * 10
    with pytest.raises(EcgError, match=f"r.dat.*{words}"):
        list(fetch("db/r"))
    assert cached(server) == ["SHA256SUMS.txt", "r.hea"]


def test_a_silent_server_times_out(server, monkeypatch):
    next(find_recordings(["db/r"]))
    monkeypatch.setattr(download, "TIMEOUT_S", 0.2)
    server.faults = ["hang"] * 10
    with pytest.raises(EcgError, match="timed out"):
        list(fetch("db/r"))


def test_processes_share_a_cache(server):
    with ThreadPoolExecutor() as pool:
        outputs = set(pool.map(lambda _: run("ecg-fetch db/r").stdout, range(3)))
    assert len(outputs) == 1 and cached(server) == ["SHA256SUMS.txt", "r.dat", "r.hea"]


def test_a_progress_bar_appears_only_on_a_terminal(server):
    ours, theirs = os.openpty()
    run(f"ecg-fetch db/r 2>{os.ttyname(theirs)}", TERM="xterm")
    assert b"r.dat" in os.read(ours, 65_536)
    os.close(ours)
    os.close(theirs)
    next(server.cache.rglob("r.dat")).unlink()
    assert run("ecg-fetch db/r").stderr == ""


@pytest.mark.parametrize("like_physionet", [True, False])
def test_newest_version_is_taken_unless_one_is_named(server, like_physionet):
    server.like_physionet = like_physionet
    publish(server.root / "db/1.10.0")
    publish(server.root / "db/1.9.0")
    with pytest.warns(EcgWarning, match="using version 1.10.0, the newest;"):
        assert [r.database for r in find_recordings(["db/1.9.0/r", "db/r"])] == ["db/1.9.0", "db/1.10.0"]


def test_offline_a_cached_version_is_used_with_a_warning(server):
    list(fetch("db/1.0.0/r"))
    server.shutdown()
    server.server_close()
    with pytest.warns(EcgWarning, match="may not be the newest"):
        np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)


def test_a_database_at_0_1_0_without_records_at_its_root(server):
    root = server.root / "young/0.1.0"
    publish(root, ["a/r", "b/r"])
    (root / "RECORDS").unlink()
    np.testing.assert_array_equal(signal_of(fetch("young/a/r")), VALUES)
    assert [r.name for r in find_recordings(["young"])] == ["young/a/r", "young/b/r"]
    assert [r.name for r in find_recordings(["young/b"])] == ["young/b/r"]


@pytest.mark.parametrize("like_physionet", [True, False])
def test_a_restricted_database_needs_a_login_and_an_absent_one_does_not(server, like_physionet):
    server.like_physionet = like_physionet
    publish(server.root / "private/1.0")
    with pytest.raises(EcgError, match="needs a login"):
        list(fetch("private/r"))
    with pytest.raises(EcgError, match="no database 'nothing'"):
        list(fetch("nothing/r"))


def test_two_names_on_one_line(server):
    names = ["records100/21000/21836_lr", "records100/21000/21837_lr", "records500/00000/00001_hr"]
    root = server.root / "ptb-xl/1.0.3"
    root.mkdir(parents=True)
    (root / "RECORDS").write_text(f"{names[0]}\n{names[1]}{names[2]}\n")
    publish(root, names)
    assert [r.name for r in find_recordings(["ptb-xl"])] == [f"ptb-xl/{name}" for name in names]


def test_one_record_does_not_wait_for_a_huge_list_of_checksums(server):
    with (server.root / "db/1.0.0/SHA256SUMS.txt").open("a") as sums:
        sums.write(f"{'0' * 64} other\n" * 100_000)
    with pytest.warns(EcgWarning, match="SHA256SUMS.txt has over 4 MB"):
        np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)
    assert cached(server) == ["r.dat", "r.hea"]


def test_an_untrusted_certificate_names_its_remedy(server, tmp_path, monkeypatch):
    need_tool("openssl")
    run("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key -out cert", cwd=tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        threading.Thread(target=secure.handle_request, daemon=True).start()
        monkeypatch.setenv("ECGTOOLS_MIRROR", f"https://127.0.0.1:{secure.server_port}/files")
        with pytest.raises(EcgError, match="certificate is not trusted.*SSL_CERT_FILE"):
            list(fetch("db/r"))


def test_nested_lists_on_a_server_without_an_index(server):
    server.lists_folders = server.like_physionet = False
    root = server.root / "big/1.0"
    for patient in ("p00/p1", "p00/p2"):
        (root / patient).mkdir(parents=True)
        (root / patient / "RECORDS").write_text("s0\ns1\n")
    (root / "RECORDS").write_text("p00/p1/\np00/p2/\n")
    publish(root, [f"p00/p{p}/s{s}" for p in (1, 2) for s in (0, 1)])
    recordings = find_recordings(["big"])
    assert next(recordings).name == "big/p00/p1/s0"
    assert not any("p2" in path for path in server.asked)
    assert len(list(recordings)) == 3
    assert [r.name for r in find_recordings(["big/p00/p2"])] == ["big/p00/p2/s0", "big/p00/p2/s1"]
    np.testing.assert_array_equal(signal_of(fetch("big/p00/p2/s1")), VALUES)


def test_a_list_cannot_write_outside_the_cache_or_loop(server):
    root = server.root / "db/1.0.0"
    (root / "RECORDS").write_text("../../../escape\n./\nr\n")
    publish(root)
    escape, loop, good = find_recordings(["db"])
    assert "must stay inside" in escape.error and "loop" in loop.error and good.name == "db/r"
    assert not any("escape" in path for path in server.asked)


def test_a_mirror_without_sums_is_used_with_a_warning(server):
    (server.root / "db/1.0.0/SHA256SUMS.txt").unlink()
    with pytest.warns(EcgWarning, match="not checked"):
        np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)


def test_a_folder_mirror_is_checked_and_read_in_place(server, monkeypatch):
    monkeypatch.setenv("ECGTOOLS_MIRROR", server.root.as_uri())
    np.testing.assert_array_equal(signal_of(fetch("db/r")), VALUES)
    assert not server.cache.exists()
    (server.root / "db/1.0.0/r.dat").write_bytes(bytes(VALUES.nbytes))
    with pytest.raises(EcgError, match="r.dat: wrong SHA-256"):
        list(fetch("db/r"))
