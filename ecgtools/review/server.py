"""Serve the page to this computer alone.

Other users and other web pages can reach a loopback port too. So every path starts with a random token, and a
request must name this server as its Host, against DNS rebinding, and as its Origin if it has one.
"""

import ctypes
import os
import secrets
import shutil
import sys
import traceback
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, quote

import msgspec

from ecgtools.analysis.corrections.journal import ChangedError
from ecgtools.errors import EcgError, printable, warn
from ecgtools.review import requests
from ecgtools.review.session_cache import SessionCache

ADDRESS = "127.0.0.1"
MAX_BODY_BYTES = 1 << 16
IDLE_S = 120
_M_ARENA_MAX = -8  # from glibc's malloc.h

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(ThreadingHTTPServer):
    """`url` is the page's address. A `port` of 0 takes any that is free."""

    request_queue_size = 64

    def __init__(self, cache: SessionCache, port: int = 0) -> None:
        _share_one_heap()
        try:
            super().__init__((ADDRESS, port), _Handler)
        except OSError as error:
            raise EcgError(f"cannot listen on port {port}: {error.strerror}; choose another --port") from None
        self.cache, self.token, self.ticket = cache, secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        port = self.server_address[1]
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in (ADDRESS, "localhost")}
        self.url = f"http://{ADDRESS}:{port}/{self.token}/"
        #: It leads to `url` once. A browser's command line, which any user can read, gets only this.
        self.ticket_url = f"http://{ADDRESS}:{port}/{self.ticket}/"
        self.page = {
            file.name: (file.read_bytes(), f"{kind}; charset=utf-8")
            for file in (files("ecgtools.review") / "page").iterdir()
            if (kind := _TYPES.get(os.path.splitext(file.name)[1]))
        }

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer would look its own name up in the DNS

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # such as a tab that was closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = IDLE_S

    def do_GET(self) -> None:
        self._handle(self._get)

    def do_POST(self) -> None:
        self._handle(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        """A log would hold the token."""

    def _handle(self, method: Callable[[str, dict[str, str]], None]) -> None:
        path, _, query = self.path.partition("?")
        token, slash, name = path[1:].partition("/")
        host, server = self.headers.get("Host"), self.server
        if host not in server.hosts or self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            self._refuse(HTTPStatus.FORBIDDEN, "this server answers only its own page")
        elif _same(token, server.ticket) or (_same(token, server.token) and not slash):
            server.ticket = secrets.token_urlsafe(24)
            self._start(HTTPStatus.SEE_OTHER, "text/plain", 0, {"Location": f"/{server.token}/"})
        elif not _same(token, server.token):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that ecg-review printed")
        else:
            self._answer(method, name, dict(parse_qsl(query)))

    def _answer(
        self, method: Callable[[str, dict[str, str]], None], name: str, query: dict[str, str]
    ) -> None:
        try:
            method(name, query)
        except requests.NotFoundError:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such thing here")
        except ChangedError as error:
            self._refuse(HTTPStatus.CONFLICT, str(error))
        except (EcgError, msgspec.DecodeError, UnicodeError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except (ConnectionError, TimeoutError):
            raise
        except OSError as error:
            self._refuse(HTTPStatus.INSUFFICIENT_STORAGE, f"cannot write: {error.strerror}")
        except Exception as error:
            if os.environ.get("ECGTOOLS_DEBUG"):
                traceback.print_exc()
            warn(text := f"unexpected {type(error).__name__}: {error}; ECGTOOLS_DEBUG=1 gives a traceback")
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, text)

    def _get(self, name: str, query: dict[str, str]) -> None:
        if page := self.server.page.get(name or "index.html"):
            self._send(HTTPStatus.OK, *page)
        elif name == "export":
            with requests.exported(self.server.cache, query) as path, path.open("rb") as file:
                saved_as = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(path.name)}"}
                self._start(HTTPStatus.OK, "application/octet-stream", path.stat().st_size, saved_as)
                shutil.copyfileobj(file, self.wfile)
        else:
            self._send(HTTPStatus.OK, msgspec.json.encode(requests.read(self.server.cache, name, query)))

    def _post(self, name: str, query: dict[str, str]) -> None:
        size = self.headers.get("Content-Length", "")
        if not (size.isascii() and size.isdigit() and len(size) < 9 and int(size) <= MAX_BODY_BYTES):
            raise EcgError("the request is too long")
        answer = requests.change(self.server.cache, name, query, self.rfile.read(int(size)))
        self._send(HTTPStatus.OK, msgspec.json.encode(answer))

    def _refuse(self, status: HTTPStatus, text: str) -> None:
        body, kind = msgspec.json.encode({"error": printable(text)}), "application/json"
        if "text/html" in self.headers.get("Accept", ""):  # a person has opened or reloaded this address
            body, kind = self.server.page["elsewhere.html"]
        self._start(status, kind, len(body), {"Connection": "close"})
        self.wfile.write(body)

    def _send(self, status: HTTPStatus, body: bytes, kind: str = "application/json") -> None:
        self._start(status, kind, len(body), {})
        self.wfile.write(body)

    def _start(self, status: HTTPStatus, kind: str, size: int, more: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Content-Length": str(size), **_HEADERS, **more}.items():
            self.send_header(name, value)
        self.end_headers()


def _share_one_heap() -> None:
    """glibc gives each thread a heap, which keeps what it once needed. That would double a day's memory."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
