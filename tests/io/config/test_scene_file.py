from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.io.config.scene_file import save_truth
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from support.properties import damaged, seeded

STORED = Path(__file__).parents[2] / "formats" / "scene-1.yaml"


def test_stored_sample():
    scene = madoa.load_scene(STORED)
    assert (scene.seed, scene.sample_rate_hz, scene.array.frequency_hz) == (7, 2e6, 868e6)
    assert scene.sources == (
        madoa.Source(60),
        madoa.Source(105.5, snr_db=3, kind="qpsk", offset_hz=1e5, azimuth_rate_deg_s=2),
    )
    assert scene.position_error_m[3] == pytest.approx([0.012, -0.1 * 299792458 / 868e6])
    assert scene.phase_error_deg.tolist() == [0, 1, -2, 3]
    assert 0 < np.abs(scene.gain_error_db).max() <= 0.5


@pytest.mark.parametrize("name", ["scene-1.yaml", "scene-2.yaml"])
def test_the_truth_is_a_scene_file_that_gives_the_same_samples(tmp_path, name):
    scene = madoa.load_scene(STORED.with_name(name), seed=2**63 + 1)
    scene.array.save(tmp_path / "a.yaml")
    save_truth(scene, tmp_path / "truth.json", "a.yaml", overwrite=False)
    again = madoa.load_scene(tmp_path / "truth.json")
    np.testing.assert_array_equal(again.samples(50), scene.samples(50))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sources:\n- azimuth: 3", r"line 2: unknown key 'azimuth' in sources\[0\].*'azimuth_deg'"),
        ("sources:\n- 5\n- snr_db: 3", "line 3.*'azimuth_deg' is missing"),
        ("sources:\n- {azimuth_deg: 3, elevation_deg: 100}", "line 2.*from -90 to 90"),
        ("sources:\n- {azimuth_deg: 3, range_m: 0}", "line 2.*range_m must be"),
        ("sources: [1]\nworld: moon", "line 2.*not one of ideal"),
        ("sources: [1]\ngain_error_db: [1, 2]", "line 2.*12 entries are needed"),
        ("sources: [1]\nposition_error_m: 0.01", r"line 2.*give \[x, y\]"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(FileError, match=message):
        madoa.load_scene(tmp_path / "s.yaml")


@seeded
@given(damaged(STORED.read_bytes()))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path, data):
    (tmp_path / "s.yaml").write_bytes(data)
    try:
        assert madoa.load_scene(tmp_path / "s.yaml").samples(3).shape[1] == 3
    except FileError as error:
        assert "s.yaml" in str(error)


def test_stored_sample_with_ranges_coupling_and_echoes():
    scene = madoa.load_scene(STORED.with_name("scene-2.yaml"))
    assert (scene.coupling, scene.echo_db, scene.echoes) == ("dipoles", -20, 5)
    first, second, drawn = (source.range_m for source in scene.sources)
    assert (first / scene.array.wavelength_m, second) == pytest.approx((30, 4.5))
    assert 60 <= drawn / scene.array.wavelength_m <= 120
