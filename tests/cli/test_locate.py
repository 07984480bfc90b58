import json

import numpy as np
import pytest
from gnuradio.madoa.io.result_log import open_log
from gnuradio.madoa.location.fix import WGS84
from gnuradio.madoa.location.pose import Pose
from support.command import command, failure_of, output_of
from support.drives import drive
from support.process import ROOT

TYPED = (
    "Lat;Lon;Bearing (deg)\n48,8700 N;4,4200 E;45\n48,8700 N;4,4473 E;315\n48,8880 N;4,4200 E;135\n"
)


def write_log(path, drives):
    """Each drive at its frequency, after a frame without a fix and one that is ambiguous."""
    lost = vars(Pose(location_problem="no fix")) | {"status": "ok", "azimuth_deg": [1.0]}
    with open_log(path) as log:
        log.write(lost | {"azimuth_std_deg": [1.0], "frequency_hz": 1e8})
        for frequency_hz, each in drives.items():
            for n, seen in enumerate(each.bearings):
                pose = Pose(seen.latitude_deg, seen.longitude_deg, 0, 0, 0)
                azimuth_deg = np.array([90 - seen.bearing_deg])
                own = {"azimuth_deg": azimuth_deg, "azimuth_std_deg": [seen.std_deg]}
                own |= {"status": "ok" if n else "ambiguous", "frequency_hz": frequency_hz}
                log.write(own | pose.fields(azimuth_deg))


def fixes_of(*words):
    return [json.loads(line) for line in output_of("locate", *words, "--json").splitlines()]


def miss_m(fix, longitude, latitude):
    return WGS84.inv(fix["longitude_deg"], fix["latitude_deg"], longitude, latitude)[2]


@pytest.mark.parametrize("name", ["drive.jsonl", "drive.csv"])
def test_each_band_of_a_log_gets_its_fix(tmp_path, name):
    drives = {145.5e6: drive(1), 433.92e6: drive(2)}
    write_log(tmp_path / name, drives)
    found = fixes_of(tmp_path / name)
    for fix, (frequency_hz, each) in zip(found, drives.items(), strict=True):
        assert (fix["frequency_hz"], fix["status"], fix["bearings"]) == (frequency_hz, "ok", 99)
        assert miss_m(fix, *each.transmitter) < 3 * each.bound_m
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-60])
    status, out, err = command("locate", tmp_path / name)
    assert status == 0 and "433.9200 MHz" in out and "cut off" in err


def test_a_typed_table_gives_geojson_and_a_picture(tmp_path):
    (tmp_path / "typed.csv").write_text(TYPED, "utf-16")
    files = "--geojson", tmp_path / "fix.geojson", "--plot", tmp_path / "fix.png"
    (fix,) = fixes_of(tmp_path / "typed.csv", *files)
    assert miss_m(fix, 4.43365, 48.879) < 10
    features = json.loads((tmp_path / "fix.geojson").read_text())["features"]
    shapes = {each["properties"]["kind"]: each["geometry"]["coordinates"] for each in features}
    assert shapes["fix"] == [fix["longitude_deg"], fix["latitude_deg"]]
    assert shapes["bearings"][0][0] == [4.42, 48.87]
    (ring,) = shapes["95% ellipse"]
    x, y = (np.array(ring) - shapes["fix"]).T
    assert ring[0] == ring[-1] and x[:-1] @ y[1:] > y[:-1] @ x[1:]
    assert max(miss_m(fix, *point) for point in ring) == pytest.approx(fix["major_m"], rel=1e-3)
    assert (tmp_path / "fix.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in failure_of("locate", tmp_path / "typed.csv", *files)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((ROOT / "tests/formats/log-1.jsonl").read_text(), "add a location section"),
        ((ROOT / "tests/formats/log-1.csv").read_text(), "add a location section"),
        ("a,b\n1,2\n", "nor a table with the columns"),
        (TYPED.replace("315", "#REF!"), "line 3: bearing_deg"),
        (TYPED.replace(";315", ";"), "line 3: bearing_deg: the cell is empty"),
        (TYPED.replace("48,8880", "148,8880"), "line 4: latitude_deg must be from -90 to 90"),
        ('{"format": 9}\n', "upgrade"),
        ('{"format": 1, "location_problem": "standing still"}\n', "bearing: standing still"),
        ('{"format": 1}\n[\n', "line 2: not a JSON object"),
        ("lat,lon,bearing\n1.5,2.5,3\n", "from one place"),
    ],
    ids=range(10),
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, text, cause):
    (tmp_path / "log.txt").write_text(text)
    assert cause in failure_of("locate", tmp_path / "log.txt")
