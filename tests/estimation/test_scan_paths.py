"""The paths of response scans: clean, noisy, drifting and measured. A wavelength is 1 m."""

import numpy as np
import pytest
from gnuradio.madoa.estimation.response_scan import estimate_response
from support import oracle
from support.scenes import FREQUENCY_HZ, noise


def line(count):
    return np.outer(np.linspace(-5, 5, count), [1, 0, 0])


def sigmas(spoil, count=200, trials=12):
    """One path's misses in its own deviations, and the reasons given, over scans that are ok."""
    found, reasons = [], []
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        azimuth = rng.uniform(50, 130)
        values = spoil(oracle.steering(line(count), azimuth)[:, 0], rng)
        e = estimate_response(line(count), values, FREQUENCY_HZ)
        if e.status == "ok":
            k = e.power_db.argmax()
            found.append((e.azimuth_deg[k] - azimuth) / e.azimuth_std_deg[k])
            reasons.append(e.reason)
    return np.abs(found), reasons


@pytest.mark.parametrize("count", [25, 60])
def test_few_stops_show_several_paths(count):
    values = oracle.steering(line(count), [65, 90, 120]) @ [1, 0.5j, -0.8]
    values += 0.03 * noise(np.random.default_rng(0), count)
    e = estimate_response(line(count), values, FREQUENCY_HZ)
    assert e.status == "ok" and e.azimuth_deg == pytest.approx([65, 90, 120], abs=0.1)


@pytest.mark.parametrize("count", [30, 200])
def test_noise_averages_out_and_is_no_drift(count):
    misses, reasons = sigmas(lambda wave, rng: wave + noise(rng, count), count)
    assert reasons == [""] * 12 and 0.5 < np.sqrt(np.mean(misses**2)) < 1.6
    alone = estimate_response(line(count), noise(np.random.default_rng(1), count), FREQUENCY_HZ)
    assert alone.status == "no_signal"


def test_a_phase_that_jumps_is_allowed_for():
    def jumping(wave, rng):
        phases = np.repeat(rng.uniform(0, 2 * np.pi, 4), 50)
        return wave * np.exp(1j * phases) + 0.7 * noise(rng, 200)

    misses, reasons = sigmas(jumping)
    assert len(misses) >= 8 and misses.max() < 4
    assert sum("drifts" in reason for reason in reasons) >= 6


def test_the_wifi_robots_transmitter_is_found_with_honest_error_bars(measured):
    data, rows = dict(np.load(measured / "wifi-robot" / "sweeps.npz")), []
    for n in range(0, 99, 6):
        places = data["positions_m"][n]
        e = estimate_response(places, data["response"][n], float(data["frequency_hz"]))
        x, y, _ = data["transmitter_m"][n] - places.mean(axis=0)
        k = e.power_db.argmax()
        miss = abs((e.azimuth_deg[k] - np.degrees(np.arctan2(y, x)) + 180) % 360 - 180)
        rows.append((miss, e.status == "ok" and miss > 4 * e.azimuth_std_deg[k]))
    miss, is_overconfident = np.transpose(rows)
    assert np.median(miss) < 4.0 and is_overconfident.sum() <= 1


def test_a_horns_focused_beam_is_one_path(measured):
    data = np.load(measured / "probe" / "scan.npz")
    places = np.pad(data["positions_m"][15:].reshape(-1, 2), ((0, 0), (0, 1)))
    e = estimate_response(places, data["response"][15:, :, 0].ravel(), data["frequency_hz"][0])
    assert e.azimuth_deg[e.power_db.argmax()] == pytest.approx(270, abs=1.2)
    assert (np.abs(e.azimuth_deg - 270) < 1.2).sum() == 1
