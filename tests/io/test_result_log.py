import csv
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.io.result_log import open_log

FORMATS = Path(__file__).parents[1] / "formats"
FRAMES = [
    {
        "version": 1,
        "sample_offset": np.uint64(2**60),
        "status": madoa.Status.OK,
        "fit": np.float64(1.25),
        "azimuth_deg": np.array([-20.5, 80.0]),
        "power_db": np.array([3.0, -np.inf]),
        "position_error_m": np.array([0, 0, 0.01, -0.02]),
        "dead_channels": (1,),
        "range_m": np.array([4.5, np.inf]),
        "model_error_db": -31.5,
        "site": '=1+1,"roof"',
    },
    {
        "sample_offset": 5,
        "status": "no_signal",
        "fit": float("nan"),
        "azimuth_deg": np.empty(0),
        "band": 3,
        "reason": "a caveat",
    },
]


def written(path):
    with open_log(path) as log:
        for frame in FRAMES:
            log.write(frame)
        return path.read_text()


def test_json_lines_are_strict(tmp_path):
    text = written(tmp_path / "a.jsonl")
    first, second = (json.loads(line, parse_constant=pytest.fail) for line in text.splitlines())
    assert (first["format"], first["sample_offset"], first["status"]) == (2, 2**60, "ok")
    assert first["position_error_m"] == [[0, 0], [0.01, -0.02]]
    assert (first["power_db"], second["fit"]) == ([3, None], None)
    assert first["range_m"] == [4.5, None]
    assert text == (FORMATS / "log-2.jsonl").read_text()


def test_csv_has_a_row_a_source_and_text_stays_text(tmp_path):
    text = written(tmp_path / "a.CSV")
    rows = list(csv.DictReader(text.splitlines()))
    assert [(r["status"], r["source"], r["azimuth_deg"]) for r in rows] == [
        ("ok", "0", "-20.5"),
        ("ok", "1", "80.0"),
        ("no_signal", "", ""),
    ]
    assert (rows[0]["site"], rows[0]["ch1_y_error_m"]) == ('\'=1+1,"roof"', "-0.02")
    assert [row["range_m"] for row in rows] == ["4.5", "", ""]
    assert (rows[2]["band"], rows[2]["reason"]) == ("3", "a caveat")
    assert text == (FORMATS / "log-2.csv").read_text()


@pytest.mark.parametrize("suffix", ["jsonl", "csv"])
def test_all_that_the_first_format_held_is_still_there(tmp_path, suffix):
    def records(text):
        lines = text.splitlines()
        return list(csv.DictReader(lines) if suffix == "csv" else map(json.loads, lines))

    released = records((FORMATS / f"log-1.{suffix}").read_text())
    for old, new in zip(released, records(written(tmp_path / f"a.{suffix}")), strict=True):
        assert old | {"format": None} == {key: new[key] for key in old} | {"format": None}


def test_a_log_is_not_overwritten_and_an_empty_one_is_not_left(tmp_path):
    with open_log(tmp_path / "a.csv"):
        pass
    text = written(tmp_path / "a.csv")
    with pytest.raises(FileExistsError):
        written(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == text
