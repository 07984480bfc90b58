from pathlib import Path

import numpy as np
import pytest
from gnuradio.madoa.io.response_scan import read_scan
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from support.properties import damaged, seeded

STORED = Path(__file__).parents[1] / "formats" / "scan-1.csv"
HEAD = "x_m,y_m,real,imag\n0,0,1,0\n1,0,1,0\n"


def read(folder, text, frequency_hz=2.4e9):
    (folder / "s.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_scan(folder / "s.csv", frequency_hz)


@pytest.mark.parametrize(
    "text",
    [
        STORED.read_text(),
        "Messung 3;;;\r\n\r\nX (mm);Y (mm);Re(S21);Im(S21)\r\n0;0;1;0\r\n62,5;10;-0,5;0,25\r\n"
        "125;0;0;-2,5E-03\r\n;;;\r\n".encode("utf-16"),
        "# rail\nimag\tnote\ty\tx\treal part\n\t\tcm\tcm\t\n0\ta\t0\t0\t1\n# moved\n"
        ".25\tb\t1\t6.25\t-.5\n-0.0025\tc\t0\t12.5\t0\n",
        "x_mm,y_mm,S21 magnitude (dB),S21 phase (deg)\n0,0,0,0\n62.5,10,-5.0514998,153.4349488\n"
        "125,0,-52.0411998,-90\n",
        "Freq (GHz),x_m,y_m,real,imag\n2.4,0,0,1,0\n2.5,0,0,7,7\n2.4,0.0625,0.01,-0.5,0.25\n"
        "2.5,0.0625,0.01,7,7\n2.4,0.125,0,0,-0.0025\n",
    ],
    ids=["stored", "german", "unit row", "polar", "frequencies"],
)
def test_layouts(tmp_path, text):
    scan = read(tmp_path, text)
    assert scan.positions_m.tolist() == [[0, 0, 0], [0.0625, 0.01, 0], [0.125, 0, 0]]
    assert scan.response == pytest.approx([1, -0.5 + 0.25j, -0.0025j])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,1,0\n", "no header"),
        ("x_m,real\n0,1\n", "line 1: no column is named imag"),
        ("real,imag\n0,1\n", "no column is named x"),
        ("x,real,imag\n0,1,0\n1,1,0\n2,1,0\n", "line 2: x: no unit"),
        ("x_m,mag,phase_deg\n0,1,0\n1,1,0\n2,1,0\n", r"magnitude \(dB\)"),
        ("x_m,mag_db,phase\n0,1,0\n1,1,0\n2,1,0\n", r"as in phase \(deg\)"),
        ("x_m,s11 real,s21 real,imag\n", "two columns name real"),
        ("x_m,real,imag\n", "no stops follow"),
        (HEAD + "2,0,1,0\n" * 1999, "it has 2001 stops"),
        (HEAD + "2,0,nan,0\n", "line 4: real: 'nan' is not a number"),
        (HEAD + "#N/A,0,1,0\n", "line 4: x: '#N/A' is a formula's error"),
        (HEAD + "2,0,1\n", "line 4: imag: the cell is empty"),
        ("x_m,real,imag\n" + "1,1,0\n" * 3, "the same x and y"),
        ("x_m,freq_mhz,real,imag\n0,868,1,0\n", "such as 868000000"),
    ],
    ids=range(14),
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text)


def test_the_frequency_comes_from_the_table_or_is_asked_for(tmp_path):
    rows = "x_m,frequency_hz,real,imag\n0,1e9,1,0\n1,1e9,1,0\n2,1e9,1,0\n"
    assert read(tmp_path, rows, None).frequency_hz == 1e9
    for text in (STORED.read_text(), rows + "0,2e9,1,0\n"):
        with pytest.raises(FileError, match="--frequency"):
            read(tmp_path, text, None)


@seeded
@given(damaged(STORED.read_bytes()))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, data):
    try:
        assert np.isfinite(read(tmp_path, data).response).all()
    except FileError as error:
        assert "s.csv" in str(error)
