"""A web server on the loopback interface that plays back scripted replies."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Reply:
    """`cut` closes the connection after that many bytes; `sized` sends a Content-Length."""

    body: bytes = b""
    status: int = 200
    cut: int | None = None
    sized: bool = True


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        queue = self.server.replies.get(self.path.split("?")[0], [Reply(status=404)])
        reply = queue.pop(0) if len(queue) > 1 else queue[0]
        self.send_response(reply.status)
        if reply.sized:
            self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body[: reply.cut])

    def log_message(self, *args):
        pass


@contextmanager
def serve():
    """Yields a server with its `url`, the `requests` it got, and `replies`.

    `replies` maps a path to a list of `Reply`, given in turn; the last one repeats.
    """
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.replies, server.requests = {}, []
    server.url = f"http://127.0.0.1:{server.server_port}"
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
        thread.join()
