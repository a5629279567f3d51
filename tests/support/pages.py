"""Finding things on a page, and asking a dashboard for its own."""

import asyncio
import base64
import http.client
import subprocess
from typing import NamedTuple

from tests.support.deployment import PATIENCE_S
from tests.support.project import program

MARKUP = "<img src=x onerror=alert(1)>$\\b{x$&amp;'\""


def part(page, title):
    """The section, chart, diagram or table with this title."""
    parts = [p for s in page.sections for p in (*s.diagrams, *s.charts, *s.tables, s)]
    return next((each for each in parts if each.title == title), None)


def drawn(chart, label):
    """The values of each series with this label."""
    return [series.values for series in chart.series if series.label == label]


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str


async def ask(address, path="/", *, method="GET", body=None, tls=None, login=None, **headers):
    def request():
        if login:
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        kind = http.client.HTTPSConnection if tls else http.client.HTTPConnection
        connection = kind(str(address), timeout=PATIENCE_S, **{"context": tls} if tls else {})
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    return await asyncio.to_thread(request)


def self_signed(folder):
    """The paths of a new certificate for 127.0.0.1 and of its key."""
    files = folder / "page.pem", folder / "page-key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=page"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), *names, "-out", files[0], "-keyout", files[1]]
    subprocess.run(command, check=True, capture_output=True)
    return files
