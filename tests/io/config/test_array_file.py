import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.io.config.array_file import as_array
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

STORED = Path(__file__).parents[2] / "formats" / "array-1.yaml"
WAVELENGTH = 299792458 / 2.4e9
EDGE = np.array([0, 0.5, 1, 1.5, 2, 2.5, 9.5, 10, 10.5, 11, 11.5, 12]) * WAVELENGTH
HEAD = "frequency_hz: 2.4e9\nunit: m\n"


def load(folder, text, encoding="utf-8"):
    (folder / "a.yaml").write_bytes(text.encode(encoding))
    return madoa.Array.load(folder / "a.yaml")


def test_stored_sample():
    array = madoa.Array.load(STORED)
    assert array.frequency_hz == 2.4e9
    assert array.calibrated == tuple(range(7))
    assert array.error_bound_m == pytest.approx(WAVELENGTH / 4)
    assert array.phase_error_deg == 5
    np.testing.assert_allclose(array.positions_m, np.c_[EDGE, np.zeros((12, 2))])


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_line_ends_and_letter_case(tmp_path, encoding, line_end):
    text = (
        "# Gerät für 20°\nFrequency_Hz: 2,4 GHZ\nUNIT: MM\nCalibrated: 0-1\nError-Bound: 3 Cm\n"
        "phase_error_deg: 4°\npositions:\n\t- [0, 0]\n\t- [62.5, 0]\n\t- [125, -1e1]\n"
    )
    array = load(tmp_path, text.replace("\n", line_end), encoding)
    assert (array.frequency_hz, array.calibrated) == (2.4e9, (0, 1))
    assert (array.error_bound_m, array.phase_error_deg) == (0.03, 4)
    assert array.positions_m.tolist() == [[0, 0, 0], [0.0625, 0, 0], [0.125, -0.01, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "postions: [0, 1]", r"a.yaml, line 3: unknown key 'postions'.*'positions'"),
        (HEAD + "Unit: mm", "line 3: the key 'Unit' is repeated from line 2"),
        (HEAD, "'positions' is missing"),
        ("format: 3\nnovelty: 1", "line 1: format: 3 is newer"),
        (HEAD + "positions: [0, 0,5, 1]", "line 3.*'0,5' may be one number or two"),
        (HEAD + "positions: [[0, 1, 2, 3], [0, 0, 0, 0]]", "one entry an antenna"),
        (HEAD + "positions:\n- [0, 0]\n- [1, 0, 5]", "line 5.*the first antenna has 2"),
        (HEAD + "positions: [0, 0.1, 0.1]", "line 3.*antennas 1 and 2 are coincident"),
        (HEAD + "positions: [0, .nan]", r"positions\[1\]: '.nan' is not a number"),
        (HEAD + "positions: [0, 1 GHz]", "'ghz' is not a unit that fits"),
        (HEAD + "positions: [0, 0.1]\ncalibrated: []", "line 4.*at least two calibrated"),
        (HEAD + "positions: [0, 0.1]\ncalibrated: 7", "line 4.*list the channels"),
        (HEAD + "positions: [0, 0.1]\ncalibrated: [1, 2]", "line 4.*from 0 to 1"),
        (HEAD + "positions: gone.csv", "line 3.*no file 'gone.csv'"),
        (HEAD + f"positions: {list(range(129))}", "limit of 128"),
        ("frequency_hz: 2.4e9\npositions: [0, 0.5]", "no unit is given"),
        ("frequency_hz: 2,400 MHz", "ambiguous; write 2.400 or 2400"),
        ("frequency_hz: 433\nunit: m\npositions: [0, 0.346]", "MHz typed for Hz; write 433e6"),
        ("", "empty"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "finding"),
    [
        (HEAD + "positions: [0, 62.5, 125]", "500 wavelengths apart"),
        (HEAD + "positions: [0, 0.5, 1]", "4 wavelengths apart"),
        ("frequency_hz: 2.4e9\nunit: mm\npositions: [0, 0.06, 0.12]", "only 0.00048 wavelengths"),
        ("frequency_hz: 2400\nunit: lambda\npositions: [0, 0.5]", "write 2400e6"),
        (HEAD + "positions: [0, 0.06, 0.12]\ncalibrated: 0-1\nerror_bound: 30", "error bound"),
    ],
)
def test_unit_mistakes_warn_once(tmp_path, text, finding):
    with pytest.warns(UserWarning, match=f"a.yaml: .*{finding}") as caught:
        load(tmp_path, text).replace(phase_error_deg=1)
    assert len(caught) == 1


def test_the_constructor_warns_too():
    with pytest.warns(UserWarning, match="check the units"):
        madoa.Array([0, 62.5, 125], 2.4e9)


@pytest.mark.filterwarnings("error")
def test_real_arrays_do_not_warn(measured):
    assert [as_array(measured / n / "array.yaml").channels for n in ("tart", "lofar")] == [24, 48]


def test_save_overwrites_only_when_asked(tmp_path):
    array = madoa.Array(EDGE, 2.4e9)
    path = tmp_path / "a.yaml"
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        array.save(path)
    assert path.read_text() == "precious"
    array.save(path, overwrite=True)
    assert as_array(path).channels == 12
    assert list(tmp_path.iterdir()) == [path]


@seeded
@given(st.integers(0, 2**32), st.integers(2, 128), st.integers(1, 3), st.floats(1e6, 1e11))
@pytest.mark.filterwarnings("ignore")
def test_saved_arrays_load_exactly(tmp_path, seed, channels, axes, frequency_hz):
    rng = np.random.default_rng(seed)
    positions = rng.normal(size=(channels, axes)) * 3e12 / frequency_hz
    calibrated = rng.permutation(channels)[: rng.integers(2, channels + 1)]
    array = madoa.Array(positions, frequency_hz, calibrated, rng.random() * 1e-5, rng.random())
    array.save(tmp_path / "a.yaml", overwrite=True)
    np.testing.assert_equal(vars(madoa.Array.load(tmp_path / "a.yaml")), vars(array))


@seeded
@given(damaged(STORED.read_bytes()))
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path, data):
    (tmp_path / "a.yaml").write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            assert np.isfinite(madoa.Array.load(tmp_path / "a.yaml").positions_m).all()
    except FileError as error:
        assert "a.yaml" in str(error) and "\n" not in str(error)


def test_stated_channel_errors_are_read_and_saved(tmp_path):
    array = madoa.Array.load(Path(__file__).parents[2] / "formats" / "array-2.yaml")
    array.save(tmp_path / "a.yaml")
    again = madoa.Array.load(tmp_path / "a.yaml")
    assert (again.channel_phase_std_deg, again.channel_gain_std_db) == (2.5, 0.3)
    assert (tmp_path / "a.yaml").read_text().startswith("format: 2")


def test_one_calibrated_antenna_loads_but_serves_only_a_sweep(tmp_path):
    (tmp_path / "a.yaml").write_text(HEAD + "positions: [0, 0.1, 0.2]\ncalibrated: [0]")
    array = madoa.Array.load(tmp_path / "a.yaml")
    assert array.movable == (1, 2)
    for use in (
        madoa.Tracker,
        madoa.selfcal_music,
        madoa.ape_publisher,
        lambda array: madoa.estimate(np.eye(3), array, 100),
    ):
        with pytest.raises(ValueError, match="at least two calibrated antennas"):
            use(array)


def test_a_circle_must_state_its_order(tmp_path):
    path = tmp_path / "ring.yaml"
    path.write_text("frequency_hz: 433 MHz\ncircle: {antennas: 4, radius: 20 cm, clockwise: yes}")
    places = madoa.Array.load(path).positions_m[:, :2].tolist()
    assert places == [[0.2, 0], [0, -0.2], [-0.2, 0], [0, 0.2]]
    path.write_text(path.read_text().replace(", clockwise: yes", ""))
    with pytest.raises(ValueError, match=r"line 2.*'clockwise' is missing"):
        madoa.Array.load(path)
