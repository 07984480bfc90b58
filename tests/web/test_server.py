import json
import socket
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from gnuradio import madoa
from gnuradio.madoa.io.config.live_file import load_live
from gnuradio.madoa.io.config.web_section import WebSection
from gnuradio.madoa.io.text import FileError
from gnuradio.madoa.web.access import Access
from gnuradio.madoa.web.address import page_url
from gnuradio.madoa.web.connections import MOST_CONNECTIONS
from support.process import ROOT
from support.stations import SMALL, fetch, live_file, simulated
from support.streams import until

TOKEN = "0123456789abcdef"
RING = {
    "frequency_hz": "433.92 MHz",
    "circle": {"antennas": 5, "radius": "0.2 m", "clockwise": True},
}
STILL = {"kind": "simulated", "dead_band_m": 1}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Its motors are armed, and the page may not arm them."""
    source = simulated(60, array=SMALL | {"calibrated": [0, 1, 2]})
    path = live_file(tmp_path_factory.mktemp("web"), source=source, actuator=STILL)
    with madoa.Station.load(path, web=0) as running:
        until(running.latest)
        yield running


def state_of(station):
    return json.loads(fetch(station, "/api/state")[1])


def test_it_listens_on_loopback_and_gives_the_newest_record(station):
    assert station.url.startswith("http://127.0.0.1:") and "token" not in station.url
    (record,) = json.loads(fetch(station, "/api/latest")[1], parse_constant=pytest.fail)
    assert record["azimuth_deg"] == pytest.approx([60], abs=2)
    assert np.shape(record["position_error_m"]) == (5, 2)
    for path in ("/static/../server.py", "/static/%2e%2e/server.py", "/nothing"):
        assert fetch(station, path)[0] == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec_Fetch_Site": "cross-site"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Content_Type": "text/plain"}, 415),
    ],
)
def test_no_other_site_can_send_a_command(station, headers, status):
    assert fetch(station, "/api/command", "record stop", **headers)[0] == status
    assert fetch(station, "/api/command", "record stop") == (200, '{"error": null}')


def test_a_rebound_name_cannot_read_either(station):
    assert fetch(station, "/api/latest", Host="rebound.example")[0] == 403
    assert fetch(station, "/api/latest", Host="localhost:9")[0] == 200


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"{", 400),
        (b"[]", 400),
        (b'{"command": 5}', 400),
        (" ", 400),
        ("x" * 2000, 413),
        ("set a b", 403),
    ],
    ids=range(6),
)
def test_a_bad_command_is_refused(station, body, status):
    assert fetch(station, "/api/command", body)[0] == status


def test_the_page_can_disarm_past_stalled_clients_but_not_arm(station):
    until(lambda: state_of(station)["motors"]["armed"])
    address, request = (
        ("127.0.0.1", urlsplit(station.url).port),
        b"GET /static/main.js HTTP/1.1\r\n",
    )
    with ExitStack() as stack:
        stalled = [
            stack.enter_context(socket.create_connection(address, 60))
            for _ in range(MOST_CONNECTIONS + 5)
        ]
        stalled[-1].sendall(request)
        with suppress(ConnectionError):
            stalled[-2].sendall((request + b"Host: localhost\r\n\r\n") * 3000)
        assert fetch(station, "/api/command", "disarm")[0] == 200
        assert stalled[0].recv(1) == b""
    until(lambda: state_of(station)["motors"] == {"state": "dry run", "armed": False})
    for word in ("arm", "ARM", " reset"):
        status, text = fetch(station, "/api/command", word)
        assert status == 403 and "allow_arming" in text


def test_another_address_needs_a_token_and_a_known_host():
    def request(host, query=""):
        return make_mocked_request("GET", f"/{query}", {"Host": host})

    access = Access(WebSection("0.0.0.0"))
    assert len(access.token) >= 16 and access.token != Access(WebSection("0.0.0.0")).token
    access.check_token(request("x", f"?token={access.token}"))
    for host in ("192.0.2.7:8080", "[2001:db8::1]", f"{socket.gethostname()}.local:80"):
        access.check_host(request(host))
    with pytest.raises(web.HTTPForbidden):
        access.check_host(request("192.0.2.7.rebound.example"))
    for query in ("", "?token=%C3%A9"):
        with pytest.raises(web.HTTPUnauthorized):
            access.check_token(request("x", query))


def test_the_url_of_every_interface_names_one_that_a_phone_can_reach(monkeypatch):
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0"), (3, "wlan0")])
    own = {b"lo": "127.0.0.1", b"eth0": "192.0.2.1", b"wlan0": "192.0.2.2"}
    monkeypatch.setattr(
        "fcntl.ioctl", lambda _, __, name: bytes(20) + socket.inet_aton(own[name.rstrip(b"\0")])
    )
    assert page_url("0.0.0.0", 80, "t") == "http://192.0.2.2:80/?token=t"
    assert page_url("::1", 80, None) == "http://[::1]:80/"


def test_a_token_guards_all_but_the_bearings_that_are_opened_to_other_programs(tmp_path):
    """The source lies 70 degrees to the right of antenna 0, which faces 100."""
    name = "<b>hill</b>, & co"
    path = live_file(
        tmp_path,
        source=simulated(-70, array=RING),
        forward_azimuth_deg=0,
        heading_deg=100,
        location={"name": name, "latitude_deg": 48.5, "longitude_deg": -4.25},
        outputs={"web": {"address": 0, "token": TOKEN, "open_bearings": True}},
    )
    with madoa.Station.load(path) as station:
        assert station.url.endswith(f"/?token={TOKEN}")
        for place in ("/", "/api/latest", "/api/state", "/api/overview"):
            assert (fetch(station, place)[0], fetch(station, f"{place}?token={TOKEN}")[0]) == (
                401,
                200,
            )
        assert fetch(station, "/api/command", "heading 5")[0] == 401
        cells = until(lambda: fetch(station, "/DOA_value.html")[1]).split(", ")
        xml = until(lambda: "<CONF>0<" not in (text := fetch(station, "/doa.xml")[1]) and text)

    data = ElementTree.fromstring(xml)
    number = {tag.tag: float(tag.text) for tag in data.iter() if tag.text not in (None, name)}
    # DF-Aggregator's default: the angle runs counter-clockwise from the heading.
    assert number["HEADING"] + 360 - number["DOA"] == pytest.approx(170, abs=2)
    assert [number[key] for key in ("LATITUDE", "LONGITUDE", "FREQUENCY")] == [48.5, -4.25, 433.92]
    assert int(data.findtext("TIME")) > 1e12 and int(data.findtext("CONF")) > 10 < number["PWR"]
    assert data.findtext("STATION_ID") == name
    assert len(cells) == 17 + 360 and float(cells[1]) == pytest.approx(70, abs=2)
    assert (cells[4], cells[8:13]) == ("433920000", ["48.5", "-4.25", "100.0", "100.0", "GPS"])
    assert np.argmax(np.array(cells[17:], float)) == pytest.approx(290, abs=2)


def test_a_station_with_no_location_gives_the_aggregator_nothing_to_use(station):
    data = ElementTree.fromstring(fetch(station, "/doa.xml")[1])
    assert (data.findtext("CONF"), data.findtext("PWR")) == ("0", "-100.0")


def test_a_port_in_use_is_named(station, tmp_path):
    second = madoa.Station.load(
        live_file(tmp_path, source=simulated(60)), web=urlsplit(station.url).port
    )
    with pytest.raises(ValueError, match=r"cannot serve the page on 127.0.0.1.*in use"):
        second.start()


SAMPLE = ROOT / "tests" / "formats" / "live-2.yaml"


def test_the_stored_live_file():
    live = load_live(SAMPLE)
    assert vars(live.location) == {
        "name": "van",
        "coordinates_deg": (-33.8568, -70.6483),
        "gpsd": ("localhost", 2950),
        "zeromq": None,
        "min_speed_m_s": pytest.approx(2.5),
        "delay_s": 0.4,
    }
    assert (live.web.port, live.web.allow_arming, live.forward_azimuth_deg) == (8081, True, 0)
    assert live.web.tile_origin == "http://localhost:8000"
    moved = live.with_outputs("[::1]:9").web
    assert (moved.host, moved.port, moved.token) == ("::1", 9, live.web.token)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a-sample-token-of-no-use", "short", "16 or more"),
        ("127.0.0.1:8081", "80801", "give a port"),
        ("127.0.0.1:8081", "8081.0", "give a port"),
        ("http://localhost:8000/", "http://a;script-src/", "give a template"),
        ("33.8568 S", "33.8568 W", "not a unit that fits"),
        ("  longitude_deg: 70.6483° W\n", "", "'longitude_deg' is missing"),
        ("name: van", "zeromq: 5556", "keep one"),
    ],
)
def test_mistakes_in_the_live_file(tmp_path, old, new, cause):
    (tmp_path / "live.yaml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(FileError, match=cause):
        load_live(tmp_path / "live.yaml")
