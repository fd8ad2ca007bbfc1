"""A webhook receiver on loopback."""

import base64
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import uuid4

SECRET = b"a secret that is only for these tests"
TRICKLE = "102 Processing without end"


class Receiver(ThreadingHTTPServer):
    """Answers each path as a test has planned for it, and then with 204.

    A plan is a status, a status with headers, bytes to send as they are, or `TRICKLE`.
    """

    request_queue_size = 64

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.scheme, self.host = "https" if tls else "http", f"127.0.0.1:{self.server_port}"
        self.planned, self.received = {}, {}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def settings(self):
        """Those of a service that may send here."""
        return {"webhook_hosts": self.host, "webhook_secret": f"whsec_{base64.b64encode(SECRET).decode()}"}

    def new_url(self, *plans):
        path = f"/{uuid4()}?token=hush"
        self.planned[path], self.received[path] = list(plans), []
        return f"{self.scheme}://{self.host}{path}", self.received[path]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.received.setdefault(self.path, []).append((self.headers, body))
        planned = self.server.planned.get(self.path)
        plan = planned.pop(0) if planned else 204
        if plan == TRICKLE:
            with suppress(OSError):
                while self.wfile.write(b"HTTP/1.1 102 Processing\r\n\r\n"):
                    time.sleep(0.1)
        elif isinstance(plan, bytes):
            self.wfile.write(plan)
        else:
            status, headers = plan if isinstance(plan, tuple) else (plan, {})
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

    def log_message(self, *_):
        pass
