from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from gnuradio import madoa
from gnuradio.madoa.io.config.calibration_file import load_calibration, save_calibration
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from support.properties import damaged, seeded

SAMPLE = Path(__file__).parents[2] / "formats" / "calibration-1.yaml"


def test_version_1_is_read_and_written(tmp_path):
    loaded = load_calibration(SAMPLE, 4)
    assert loaded.delay_samples.tolist() == [0, 3, -1.25, 0]
    assert (loaded.gain_db[1], loaded.phase_deg[2]) == (-1.5, -48.6)
    assert (loaded.frequency_hz, loaded.sample_rate_hz) == (2.4e9, 1e6)
    assert (loaded.failed_channels, loaded.unseparated_channels) == ((3,), (2,))
    save_calibration(loaded, tmp_path / "c.yaml")
    assert (tmp_path / "c.yaml").read_text() == SAMPLE.read_text()
    with pytest.raises(FileExistsError):
        save_calibration(loaded, tmp_path / "c.yaml")


def test_phases_alone_are_enough(tmp_path):
    (tmp_path / "c.yaml").write_text("Phase_deg: [0, 90°]\nfrequency_hz: 433.92 MHz")
    loaded = load_calibration(tmp_path / "c.yaml", 2)
    filters = [(lead, *weight * taps) for lead, weight, taps in loaded.filters()]
    assert filters == [(0, 1), (0, pytest.approx(-1j))]
    assert loaded.mismatch(433.92e6, 1e6) is None and "433920000" in loaded.mismatch(434e6, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format: 3\nphase_deg: [0, 1]", "upgrade"),
        ("phase_deg: [0, 1, 2]", "3 channels, but the array has 2"),
        ("phase_deg: [0, 1]\ngain_db: [0]", "2 entries"),
        ("phase_deg: [0, 1]\ndelay_samples: [-8000, 8000]", "span"),
        ("phase_deg: [0, 1]\nfailed_channels: [2]", "0 to 1"),
        ("phases_deg: [0, 1]", "nearest valid key is 'phase_deg'"),
    ],
)
def test_mistakes(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(FileError, match=cause):
        load_calibration(tmp_path / "c.yaml", 2)


@seeded
@given(data=damaged(SAMPLE.read_bytes()))
def test_a_damaged_file_is_usable_or_refused(tmp_path, data):
    (tmp_path / "c.yaml").write_bytes(data)
    with suppress(FileError):
        assert 0 <= load_calibration(tmp_path / "c.yaml", 4).lookahead < 8300


def test_the_calibrations_own_error_is_stored_and_reaches_the_array(tmp_path):
    stored = Path(__file__).parents[2] / "formats" / "calibration-2.yaml"
    calibration = load_calibration(stored, 4)
    save_calibration(calibration, tmp_path / "c.yaml")
    assert (tmp_path / "c.yaml").read_text() == stored.read_text()
    array = madoa.Array([0, 0.06, 0.12, 0.18], 2.4e9, channel_phase_std_deg=2)
    allowing = calibration.allowed_for(array)
    assert allowing.channel_phase_std_deg == pytest.approx(2.5)
    assert allowing.channel_gain_std_db > 0.227
    good = replace(calibration, gain_std_db=0.004)
    assert good.allowed_for(array).channel_gain_std_db is None


def test_a_frequency_in_mhz_is_named(tmp_path):
    (tmp_path / "c.yaml").write_text("frequency_hz: 433\nphase_deg: [0, 1]")
    assert "MHz typed for Hz" in load_calibration(tmp_path / "c.yaml", 2).mismatch(433e6, None)
