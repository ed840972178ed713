"""A real HTTP server on loopback that stands in for OMIE's site and the other services."""

import hashlib
import threading
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


class Site:
    """Serves `files` by name: the `filename` parameter, or else the last part of the path.

    A file may be a function of the query. `faults[name]` lists what goes wrong with the next requests for it:
    a status, (status, Retry-After), "page", "cut" or "stall".
    """

    def __init__(self):
        self.files, self.faults, self.requests, self.posts = {}, defaultdict(list), [], []
        site = self

        class Handler(BaseHTTPRequestHandler):
            def log_message(self, *_):
                pass

            def answer(self, status, body=b"", headers=(), length=None):
                self.send_response(status)
                for name, value in (*headers, ("Content-Length", length or len(body))):
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

            def do_POST(self):
                site.posts.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
                self.answer(200)

            def do_GET(self):
                url = urlsplit(self.path)
                query = {name: values[0] for name, values in parse_qs(url.query).items()}
                name = query.get("filename") or url.path.rpartition("/")[2]
                site.requests.append((name, self.path, dict(self.headers)))
                fault = site.faults[name].pop(0) if site.faults[name] else None
                if fault == "stall":
                    return time.sleep(1)
                if isinstance(fault, int | tuple):
                    return (
                        self.answer(fault)
                        if isinstance(fault, int)
                        else self.answer(fault[0], headers=[("Retry-After", fault[1])])
                    )
                if fault == "page" or name not in site.files:
                    return self.answer(200 if fault else 404, b"\n<!DOCTYPE html><html>No existe</html>")
                body = site.files[name](query) if callable(site.files[name]) else site.files[name]
                tag = f'"{hashlib.sha256(body).hexdigest()}"'
                if fault == "cut":
                    return self.answer(200, body[: len(body) // 2], [("ETag", tag)], len(body))
                if self.headers["If-Range"] == tag:
                    start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
                    span = f"bytes {start}-{len(body) - 1}/{len(body)}"
                    return self.answer(206, body[start:], [("ETag", tag), ("Content-Range", span)])
                return self.answer(200, body, [("ETag", tag)])

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def asked(self):
        """The names asked for since the last call."""
        names, self.requests = [name for name, *_ in self.requests], []
        return names

    def close(self):
        self.server.shutdown()
        self.server.server_close()
