"""The preview's HTTP server. It answers only this machine, and only with the token."""

import hmac
import json
import re
import secrets
import socket
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from tfdenoise.io.errors import FileError, cause_of
from tfdenoise.io.text import printable
from tfdenoise.preview.query import BadRequest, Query
from tfdenoise.preview.session import Session, Superseded

HOST = "127.0.0.1"
# A forwarded port has another number. Any other name is a site that points at this machine.
OWN_HOSTS = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Server(ThreadingTCPServer):
    """`port` 0 takes a free one."""

    daemon_threads = True
    request_queue_size = 64
    # On Windows this would let another program take the port while it is in use.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, session: Session, port: int = 0) -> None:
        super().__init__((HOST, port), _Handler)
        self.session = session
        self.token = secrets.token_urlsafe(24)
        self.port: int = self.server_address[1]
        self.address = f"http://{HOST}:{self.port}/{self.token}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser hangs up on a view that it no longer needs."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30
    disable_nagle_algorithm = True
    # So that even a line that is not HTTP gets a status.
    default_request_version = "HTTP/1.0"

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        token, _, name = path.removeprefix("/").partition("/")
        hosts, session = self.headers.get_all("Host", []), self.server.session
        if len(hosts) != 1 or not OWN_HOSTS.fullmatch(hosts[0]):
            return self.send_error(HTTPStatus.FORBIDDEN, f"the Host must be {HOST} or localhost")
        if not hmac.compare_digest(token.encode(), self.server.token.encode()):
            return self.send_error(HTTPStatus.FORBIDDEN, "open the whole address that was printed")
        routes: dict[str, Callable[[Query], Any]] = {
            "": lambda query: session.page(),
            "picture": session.picture,
            "command": session.command,
            "view": session.view,
        }
        if name not in routes:
            return self.send_error(HTTPStatus.NOT_FOUND, "there is no such page")
        try:
            answer = routes[name](Query(query))
        except BadRequest as error:
            return self.send_error(error.status, str(error))
        except Superseded:
            return self.send_error(HTTPStatus.CONFLICT, "a newer request has taken its place")
        except MemoryError:
            return self.send_error(HTTPStatus.INSUFFICIENT_STORAGE, "out of memory; zoom in")
        except (FileError, OSError, ValueError) as error:
            return self.send_error(HTTPStatus.UNPROCESSABLE_ENTITY, cause_of(error))
        except Exception as error:
            cause = f"internal error ({type(error).__name__}: {cause_of(error)})"
            return self.send_error(HTTPStatus.INTERNAL_SERVER_ERROR, cause)
        if isinstance(answer, dict):
            return self._send(HTTPStatus.OK, "application/json", json.dumps(answer).encode())
        if isinstance(answer, str):
            return self._send(HTTPStatus.OK, "text/html; charset=utf-8", answer.encode())
        return self._send(HTTPStatus.OK, "application/octet-stream", answer)

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        """One line of plain text."""
        if code == HTTPStatus.NOT_IMPLEMENTED:
            code, message = HTTPStatus.METHOD_NOT_ALLOWED, "only GET is answered"
        text = printable(message or HTTPStatus(code).phrase)[:500]
        self._send(code, "text/plain; charset=utf-8", f"{text}\n".encode())
        # Closing with part of the request unread would discard the answer too.
        self.connection.shutdown(socket.SHUT_WR)
        self.connection.settimeout(1)
        for _ in range(256):
            if not self.connection.recv(2**16):
                break

    def _send(self, code: int, kind: str, body: bytes) -> None:
        self.send_response(code)
        for header in (HEADERS | {"Content-Type": kind, "Content-Length": str(len(body))}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests hold the token, which does not belong in a log."""
