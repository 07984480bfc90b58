"""A simulated drive past three transmitters, to show the page without a radio or a GPS receiver."""

import math
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pmt
import zmq

from ..blocks.messages import to_pmt
from ..location.fix import WGS84
from ..model.array import Array
from .station import Station

# Longitude and latitude of the middle of the road's loop; and from there, east + j north.
_ORIGIN = 4.42, 48.87
TRANSMITTERS_M = np.array([620 + 540j, -850 + 330j, 150 - 900j])
_LAP_S, _STEP_S = 80.0, 0.05
# The compass's error, and how often and for how long an echo takes the place of a direct wave.
_HEADING_STD_DEG, _ECHO_CHANCE, _ECHO_S = 1.5, 0.12, 0.5

_LIVE_FILE = """
forward_azimuth_deg: 0
location: {{name: Simulated drive, zeromq: "{address}"}}
source:
  kind: simulator
  scene:
    array: array.yaml
    seed: {seed}
    sample_rate_hz: 250 kS/s
    sources:
      - {{azimuth_deg: 0, snr_db: 8, kind: tone, offset_hz: -70 kHz}}
      - {{azimuth_deg: 120, snr_db: 0, kind: tone, offset_hz: 25 kHz}}
      - {{azimuth_deg: 240, snr_db: -5, kind: tone, offset_hz: 85 kHz}}
calibration: {{method: none, full_scale: 100}}
band: auto
estimator: {{snapshots: 25000, latency_s: 0.1, backlog_s: 0}}
actuator: {{kind: simulated, speed_m_s: 0.05, backlash_m: 2 mm, scale_error: 0.1, frames: 50}}
outputs: {{web: {{allow_arming: true}}}}
"""


@contextmanager
def simulated_drive(web: str, seed: int) -> Iterator[Station]:
    """A station on a car, to be started. Two of its seven antennas are out of place."""
    with (
        tempfile.TemporaryDirectory() as folder,
        zmq.Context() as context,
        context.socket(zmq.PUB) as socket,
    ):
        socket.linger, address = 0, f"ipc://{folder}/location"
        socket.bind(address)
        array = Array.circle(7, 0.35, 433.92e6, calibrated=[0, 1, 3, 4, 6], error_bound_m=0.1)
        array.save(Path(folder, "array.yaml"))
        Path(folder, "live.yaml").write_text(_LIVE_FILE.format(address=address, seed=seed))
        station, stopping = Station.load(Path(folder, "live.yaml"), web=web), threading.Event()
        car = threading.Thread(target=_drive, args=(station, socket, stopping, seed), daemon=True)
        car.start()
        try:
            yield station
        finally:
            stopping.set()
            car.join()


def on_earth(place_m: complex) -> tuple[float, float]:
    """The latitude and longitude of a point east + j north of the origin."""
    bearing_deg = 90 - math.degrees(np.angle(place_m))
    longitude, latitude, _ = WGS84.fwd(*_ORIGIN, bearing_deg, abs(place_m))
    return latitude, longitude


def _road_m(time_s: float) -> complex:
    turn = 2 * math.pi * time_s / _LAP_S
    return complex(420 * math.cos(turn), 230 * math.sin(turn) + 70 * math.sin(2 * turn))


def _drive(station: Station, socket: zmq.Socket, stopping: threading.Event, seed: int) -> None:
    """Turn the simulator's sources as the car sees them, and report the car's pose."""
    assert station._graph is not None
    simulator, random = station._graph.receiver.source, np.random.default_rng(seed)
    began_s, redraw_s = time.monotonic(), 0.0
    while not stopping.wait(_STEP_S):
        time_s = time.monotonic() - began_s
        if time_s >= redraw_s:
            redraw_s = time_s + _ECHO_S
            is_echo = random.random(len(TRANSMITTERS_M)) < _ECHO_CHANCE
            echo_deg = is_echo * random.uniform(20, 340, len(is_echo))
            compass_error_deg = random.normal(0, _HEADING_STD_DEG)
        place_m = _road_m(time_s)
        ahead = _road_m(time_s + _STEP_S) - place_m
        simulator.set_azimuths_deg(
            np.angle((TRANSMITTERS_M - place_m) / ahead, deg=True) + echo_deg
        )
        latitude_deg, longitude_deg = on_earth(place_m)
        pose = {
            "latitude_deg": latitude_deg,
            "longitude_deg": longitude_deg,
            "heading_deg": 90 - np.angle(ahead, deg=True) + compass_error_deg,
            "heading_std_deg": _HEADING_STD_DEG,
        }
        socket.send(pmt.serialize_str(to_pmt(pose)))
