import json
import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from hypothesis import given
from support.properties import damaged, seeded
from support.scenes import SECTOR, array_of, errors_for, frame_of

SAMPLE = Path(__file__).parent.parent / "formats" / "tracker-1.json"


def memory_of(tracker):
    e = tracker.update(np.zeros((tracker.array.channels,) * 2), 100)
    return np.concatenate([e.position_error_m, e.position_std_m]).ravel()


@pytest.mark.parametrize("more", [{}, {"phase_error_deg": 10}, {"calibrated": None}])
@pytest.mark.parametrize("frames", [0, 12])
def test_a_loaded_tracker_carries_on(tmp_path, more, frames):
    rng, array = np.random.default_rng(0), array_of(**more)
    errors, tracker = errors_for(array, rng), madoa.Tracker(array, 3, SECTOR)
    *earlier, last = (frame_of(array, errors, [50, 80, 120], rng) for _ in range(frames + 1))
    for R in earlier:
        tracker.update(R, 100)
    tracker.save(tmp_path / "state.json")
    loaded = madoa.Tracker.load(tmp_path / "state.json")
    assert (memory_of(loaded) == memory_of(tracker)).all()
    ours, theirs = tracker.update(last, 100), loaded.update(last, 100)
    assert theirs.azimuth_deg == pytest.approx(ours.azimuth_deg, abs=2e-3)
    assert (np.abs(theirs.position_error_m - ours.position_error_m) <= ours.position_std_m).all()


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.with_name("tracker-2.json")])
def test_each_format_opens(sample):
    """Each sample tracked an antenna at (0.1, -0.05) from nominal for 50 frames."""
    tracker = madoa.Tracker.load(sample)
    assert tracker.array.calibrated == (0, 1, 2)
    e = tracker.update(np.zeros((4, 4)), 100)
    assert e.position_error_m[3] == pytest.approx([0.1, -0.05], abs=0.005)
    assert e.position_std_m.max() < 0.005


def test_a_failed_save_keeps_the_old_state(tmp_path, monkeypatch):
    path = tmp_path / "state.json"
    path.write_bytes(SAMPLE.read_bytes())

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        madoa.Tracker(array_of()).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "upgrade gr-madoa"),
        ({"kind": "other"}, "not written by Tracker.save"),
        ({"prior": {}}, "lacks 'variance'"),
        ({"prior": {"centre": [0, 0], "variance": [1, -1]}}, "above zero"),
        ({"prior": {"centre": [0], "variance": [1, 1]}}, "centre"),
        ({"settings": []}, "not a usable"),
    ],
)
def test_a_damaged_state_is_refused(tmp_path, changes, message):
    path = tmp_path / "state.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()) | changes))
    with pytest.raises(ValueError, match=f"state.json.*{message}"):
        madoa.Tracker.load(path)


def test_every_cut_of_a_state_is_refused(tmp_path):
    path, text = tmp_path / "state.json", SAMPLE.read_text().rstrip()
    for length in range(0, len(text), 23):
        path.write_text(text[:length])
        with pytest.raises(ValueError, match=r"state\.json"):
            madoa.Tracker.load(path)


@seeded
@given(data=damaged(SAMPLE.read_bytes()) | damaged(SAMPLE.with_name("tracker-2.json").read_bytes()))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_state_damaged_at_random_loads_or_is_refused_by_name(tmp_path, data):
    (tmp_path / "state.json").write_bytes(data)
    try:
        assert np.isfinite(memory_of(madoa.Tracker.load(tmp_path / "state.json"))).all()
    except ValueError as error:
        assert "state.json" in str(error)
