"""The page in a real browser, against simulated stations."""

import re

import numpy as np
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.io.config.live_file import load_live
from gnuradio.madoa.live.page.sweep import sweep_page
from gnuradio.madoa.live.receiver import Receiver
from support.browser import chromium
from support.stations import SMALL, free_port, live_file, simulated
from support.streams import until

NAME = "<img src=x>"
RADIO = {
    "kind": "soapy",
    "device": "driver=madoa_sim,channels=5,azimuth_deg=60/110,buffer_s=1000",
    "sample_rate_hz": 1e5,
}
LINE = SMALL | {"frequency_hz": "2.4 GHz"}


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def shows(browser, bearings_deg):
    def agrees():
        shown = [float(text.strip("°?")) for text in browser.each("#sources b")]
        return shown == pytest.approx(bearings_deg, abs=1) and browser.text("#link") == "live"

    until(agrees)


@pytest.mark.parametrize("width", [390, 1400])
def test_an_operators_session(browser, tmp_path, width):
    port = free_port()
    common = {
        "heading_deg": 40,
        "location": {"name": NAME, "latitude_deg": 48.5, "longitude_deg": -4.25},
        "outputs": {"web": {"address": port, "token": "0123456789abcdef", "allow_arming": True}},
    }
    path = live_file(tmp_path, array=LINE, source=RADIO, calibration={"method": "none"}, **common)
    browser.resize(width, 900)
    with madoa.Station.load(path) as station:
        browser.driver.get(station.url)
        shows(browser, [70, 20])
        # Forward is up, so the needles stand 30 degrees to the right and 20 to the left.
        tips = browser.each("#compass .source circle", "[e.cx.baseVal.value, e.cy.baseVal.value]")
        assert [np.degrees(np.arctan2(x, -y)) for x, y in tips] == pytest.approx([30, -20], abs=1)
        assert browser.text("h1") == NAME and not browser.each("img[src=x]")
        assert not browser.find("#stop").is_displayed()
        assert not browser.find("#array-card").is_displayed()
        until(lambda: browser.each("#map path"))

        field = browser.find("form[data-command=frequency] input")
        field.send_keys("99 GHz\n")
        until(lambda: "Not done" in browser.text("#answer"))
        field.clear()
        field.send_keys("2.3 GHz\n")
        until(lambda: "2300.000 MHz" in browser.text("#tuning"))
        until(lambda: [round(each["frequency_hz"], -6) for each in station.latest()] == [2.3e9])
        shows(browser, [70, 20])
        assert browser.each("html", "e.scrollWidth <= e.clientWidth") == [True]
        assert browser.errors() == []

    until(lambda: browser.text("#link") == "no connection")
    source = simulated(100, array=SMALL | {"calibrated": [0, 1, 2, 3]})
    actuator = {"kind": "simulated", "dead_band_m": 1}
    with madoa.Station.load(live_file(tmp_path, source=source, actuator=actuator, **common)):
        shows(browser, [30])
        # The browser itself logs each request that finds no server.
        assert not [
            text for text in browser.errors() if not re.search("net::ERR_(CONN|EMPTY)", text)
        ]
        until(lambda: "motors: watching" in browser.text("#motors"))
        browser.click("#stop")
        until(lambda: "dry run" in browser.text("#motors"))
        browser.click("#arm")
        browser.driver.switch_to.alert.accept()
        until(lambda: "motors: watching" in browser.text("#motors"))
        assert browser.each("html", "e.scrollWidth <= e.clientWidth") == [True]
        assert browser.errors() == []
        browser.driver.get("about:blank")
    asked = [url for url in browser.requests() if not url.startswith("data:")]
    assert asked and all(url.startswith(f"http://127.0.0.1:{port}/") for url in asked)


def test_a_tap_on_the_spectrum_chooses_a_signal(browser, tmp_path):
    tones = [
        {"azimuth_deg": a, "kind": "tone", "offset_hz": f}
        for a, f in ((60, -25_000), (120, 25_000))
    ]
    with madoa.Station.load(
        live_file(tmp_path, source=simulated(*tones, rate_hz=1e5)), web=0
    ) as station:
        browser.resize(1400, 900)
        browser.driver.get(station.url)
        shows(browser, [60, 120])
        browser.find("#band-width").clear()
        browser.find("#band-width").send_keys("5 kHz")
        canvas = browser.find("#rf")
        # Three quarters along the plot, which begins 34 pixels in; and a few pixels off.
        right = (canvas.size["width"] - 34) / 4 + 17 + 5
        browser.tap(canvas, right)
        shows(browser, [120])
        assert station.latest()[0]["frequency_hz"] == pytest.approx(1e9 + 25_000, abs=500)
        browser.click("#band-auto")
        until(lambda: len(station.latest()) == 2)
        shows(browser, [60, 120])
        assert browser.errors() == []
        browser.driver.get("about:blank")
    browser.requests()


def test_a_sweeps_progress(browser, tmp_path, capsys):
    live = load_live(live_file(tmp_path, source=simulated(60), outputs={"web": 0}))
    graph = gr.top_block()
    with sweep_page(live, Receiver(graph, live), None) as show:
        browser.driver.get(capsys.readouterr().err.split()[-1])
        show(np.c_[np.arange(8) / 10, np.zeros(8)], 3, "measuring")
        until(lambda: "3 of 8 stops, measuring" in browser.text("#sweep"))
        assert not browser.find("#compass-card").is_displayed()
        assert browser.errors() == []
        browser.driver.get("about:blank")
    browser.requests()
