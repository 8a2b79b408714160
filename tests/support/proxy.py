"""A proxy on loopback between a browser and the test's own site, which can misbehave as a network does."""

import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from .services import USUAL_SECONDS

LOGIN_PAGE = 200, [("Content-Type", "text/html")], b"<h1>Welcome to the Wi-Fi</h1>"


class _Handler(BaseHTTPRequestHandler):
    """One request. It is passed to the proxy's rule, which may `forward` it to the site."""

    def relay(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
        self.server.seen.append((self.command, self.path))
        try:
            answer = self.server.rule(self)
            if answer:
                status, headers, body = answer
                self.send_response(status)
                for name, value in headers:
                    if name.lower() not in ("content-length", "transfer-encoding", "connection"):
                        self.send_header(name, value)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)
        except OSError:
            pass

    do_GET = do_POST = do_PUT = relay

    def forward(self):
        connection = HTTPConnection(urlsplit(self.server.site.url).netloc, timeout=USUAL_SECONDS)
        try:
            connection.request(self.command, self.path, self.body, dict(self.headers))
            response = connection.getresponse()
            return response.status, response.getheaders(), response.read()
        finally:
            connection.close()

    @property
    def is_batch(self):
        """Whether the request sends changes from an outbox."""
        return (self.command, self.path) == ("POST", "/api/v1/sync/")

    def log_message(self, *args):
        pass


class Proxy(ThreadingHTTPServer):
    """`rule(request)` gives the answer as status, headers and body, or None to drop the connection."""

    request_queue_size = 64

    def __init__(self, site):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.site = site
        self.seen = []
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.mend()

    def mend(self):
        """Forward every request."""
        self.rule = _Handler.forward

    def cut(self):
        """Drop every connection, as when there is no signal."""
        self.rule = lambda request: None


@contextmanager
def proxy_before(site):
    """Run a proxy in front of the site until the block ends."""
    with Proxy(site) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
