"""A preview in a process of its own, and requests to it."""

import json
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from cli.running import PATIENCE_SECONDS, command, started
from report.cutout_reader import read_cutout


class Preview:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        assert self.address, process.stderr.read()
        self.port, self.root = urlsplit(self.address).port, urlsplit(self.address).path

    def request(self, path, method="GET", **options):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        try:
            connection.request(method, path, **options)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, name, **parameters):
        return self.request(f"{self.root}{name}?{urlencode(parameters)}")

    def get(self, name, **parameters):
        status, body = self.ask(name, **parameters)
        assert status == 200, body
        return read_cutout(body) if name == "view" else json.loads(body)


@contextmanager
def previewing(*args, **options):
    with started(command("preview", *args, "--no-browser"), **options) as process:
        yield Preview(process)
