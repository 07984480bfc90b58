"""Live files for tests, and requests to their pages."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import yaml

SMALL = {"frequency_hz": "1 GHz", "unit": "wavelength", "positions": [0, 0.5, 1, 1.5, 2]}


def live_file(folder, **sections):
    (folder / "live.yaml").write_text(yaml.safe_dump(sections))
    return folder / "live.yaml"


def simulated(*sources, array=SMALL, rate_hz=1e4):
    """A source section that costs little to run."""
    scene = {"array": array, "sources": list(sources), "sample_rate_hz": rate_hz}
    return {"kind": "simulator", "scene": scene}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def fetch(station, path, command=None, **headers):
    """The status and text of a request to a station's own page, over loopback."""
    connection = HTTPConnection("127.0.0.1", urlsplit(station.url).port, timeout=60)
    body = None
    if command is not None:
        body = json.dumps({"command": command}) if isinstance(command, str) else command
        headers = {"Content_Type": "application/json"} | headers
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    with closing(connection):
        connection.request("GET" if body is None else "POST", path, body, named)
        response = connection.getresponse()
        return response.status, response.read().decode()
