"""A webhook receiver on loopback."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import uuid4

SECRET = b"a secret that is only for these tests"


class Receiver(ThreadingHTTPServer):
    """Answers each path with the statuses that a test has planned for it, and then with 204."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server_port}"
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

    def new_url(self, *statuses):
        path = f"/{uuid4()}?token=hush"
        self.planned[path], self.received[path] = list(statuses), []
        return f"http://{self.host}{path}", self.received[path]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.received.setdefault(self.path, []).append((self.headers, body))
        planned = self.server.planned.get(self.path)
        if (status := planned.pop(0) if planned else 204) is not None:  # None hangs up
            self.send_response(status)
            self.send_header("Location", "/redirected")
            self.end_headers()

    def log_message(self, *_):
        pass
