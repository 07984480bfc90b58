import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from gnuradio.madoa.io.config.live_file import load_live
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from support.properties import damaged, seeded

SAMPLE = Path(__file__).parents[2] / "formats" / "live-1.yaml"


@pytest.fixture
def path(tmp_path):
    shutil.copy(SAMPLE.with_name("actuator-1.yaml"), tmp_path)
    return tmp_path / "live.yaml"


def test_version_1():
    live = load_live(SAMPLE)
    assert (live.array.movable, live.heading_deg, live.source.kind) == ((3,), 350, "soapy")
    assert live.source.only(["sample_rate_hz", "gain_db", "channel_map"]) == {
        "sample_rate_hz": 2e5,
        "gain_db": [30, 30, 30, 32],
        "channel_map": [0, 1, 2, 5],
    }
    assert live.band.options == {"offset_hz": -4e4, "bandwidth_hz": 5e4}
    assert (live.calibration.kind, live.calibration.options) == ("switched", {"samples": 8192})
    assert live.estimator.only(["sources", "azimuth_deg"]) == {
        "sources": None,
        "azimuth_deg": [30, 150],
    }
    assert live.actuator.without(["path"]) == {"max_step_m": 0.005, "axes": {3: "x"}}
    assert live.outputs.options["log"] == SAMPLE.with_name("day1.csv")
    assert live.outputs.options["zeromq"] == "tcp://127.0.0.1:5555"


def test_counts_of_samples_take_prefixes(path):
    path.write_text(SAMPLE.read_text().replace("snapshots: 2000", "snapshots: 12.5k"))
    assert repr(load_live(path).estimator.options["snapshots"]) == "12500"


def test_device_arguments_may_be_lines(path):
    lines = "device:\n    Serial: Ab\n    DRIVER: uhd"
    path.write_text(SAMPLE.read_text().replace("device: driver=madoa_sim,channels=6", lines))
    assert load_live(path).source.options["device"] == "Serial=Ab,driver=uhd"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format: 1", "format: 3", "upgrade"),
        ("kind: soapy", "kind: usrp", "9.*not one of soapy, kraken"),
        ("kind: soapy", "kind: kraken", "10.*unknown key 'device'"),
        ("  sample_rate_hz: 200 kS/s\n", "", "'sample_rate_hz' is missing"),
        ("method: switched", "method: pilot", "'pilot_azimuth_deg' is missing"),
        ("snapshots:", "snapshot:", "nearest valid key is 'snapshots'"),
        ("snapshots: 2000", "snapshots: 1.0005k", "23.*snapshots: it must be a whole number"),
        ("device: driver=madoa_sim,channels=6", "device:\n    dc: 0,1", "11.*dc: .* at a comma"),
        ("{3: x}", "{three: x}", "actuator.axes"),
        ("zeromq: 5555", "zeromq: localhost:5555", "give a port"),
    ],
)
def test_mistakes(path, old, new, cause):
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(FileError, match=cause):
        load_live(path)


@seeded
@given(data=damaged(SAMPLE.read_bytes()))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_is_read_or_refused(path, data):
    path.write_bytes(data)
    with suppress(FileError):
        assert load_live(path).source.kind == "soapy"
