"""A real HTTP server on loopback that stands in for OMIE's site and the other services."""

import hashlib
import json
import threading
import time
from collections import defaultdict
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


@dataclass
class Reply:
    status: int
    body: bytes = b""
    headers: tuple = ()


class Site:
    """Serves `files` by name: the `filename` or `file` parameter, or else the last part of the path.

    A file may be a function of the query, or for a POST of its JSON and headers. It gives the body, a `Reply`, or
    None for no such file. `faults[name]` lists what goes wrong with the next requests for a name: a status,
    (status, Retry-After), a `Reply`, "page", "cut" or "stall". `served` lists the names that were sent whole.
    """

    def __init__(self, address="127.0.0.1"):
        self.files, self.faults, self.requests, self.posts = {}, defaultdict(list), [], []
        self.served = []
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
                text = self.rfile.read(int(self.headers["Content-Length"])).decode()
                site.posts.append(text)
                if self.path.rpartition("/")[2] not in site.files:
                    return self.answer(200)
                return self.do_GET(json.loads(text) | {"authorization": self.headers["Authorization"]})

            def do_GET(self, posted=None):
                url = urlsplit(self.path)
                query = posted or {name: values[0] for name, values in parse_qs(url.query).items()}
                name = query.get("filename") or query.get("file") or url.path.rpartition("/")[2]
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
                body = fault if isinstance(fault, Reply) else site.files.get(name)
                body = body(query) if callable(body) else body
                if isinstance(body, Reply):
                    return self.answer(body.status, body.body, body.headers)
                if fault == "page" or body is None:
                    return self.answer(200 if fault else 404, b"\n<!DOCTYPE html><html>No existe</html>")
                tag = f'"{hashlib.sha256(body).hexdigest()}"'
                if fault == "cut":
                    return self.answer(200, body[: len(body) // 2], [("ETag", tag)], len(body))
                if self.headers["If-Range"] == tag:
                    start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
                    span = f"bytes {start}-{len(body) - 1}/{len(body)}"
                    return self.answer(206, body[start:], [("ETag", tag), ("Content-Range", span)])
                site.served.append(name)
                return self.answer(200, body, [("ETag", tag)])

        self.server = ThreadingHTTPServer((address, 0), Handler)
        self.url = f"http://{address}:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def asked(self):
        """The names asked for since the last call."""
        names, self.requests = [name for name, *_ in self.requests], []
        return names

    def close(self):
        self.server.shutdown()
        self.server.server_close()
