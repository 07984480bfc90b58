import csv
import io

import numpy as np
import pytest
from gnuradio import madoa
from gnuradio.madoa.io.config import units
from gnuradio.madoa.io.config.positions_csv import read_positions
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from hypothesis import strategies as st
from support.properties import damaged, seeded

SHEET = (
    "Mast für Dach;;\r\n;;\r\nAntenne;X (mm);Y [cm]\r\nA;0;0\r\n\r\nB;62,5;1\r\nC;1.250;-0,5\r\n"
)
EXPECTED = [[0, 0, 0], [0.0625, 0.01, 0], [1.25, -0.005, 0]]


def read(folder, data, bare=None):
    (folder / "p.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_positions(folder / "p.csv", units.lengths(0.125), bare)


def test_an_array_file_names_a_spreadsheet(tmp_path):
    (tmp_path / "p.csv").write_bytes(SHEET.encode("cp1252"))
    (tmp_path / "a.yaml").write_text("frequency_hz: 2.4 GHz\npositions: p.csv\n")
    assert madoa.Array.load(tmp_path / "a.yaml").positions_m.tolist() == EXPECTED
    with pytest.raises(FileError, match=r"positions: p\.csv"):
        madoa.Array.load(tmp_path / "p.csv")


@pytest.mark.parametrize(
    "text",
    [
        "x_m,y_m\n0,0\n0.0625,0.01\n1.25,-0.005\n",
        "sep=;\nY/mm;x in mm;x error\n0;0;1\n10;62,5;1\n-5;1250;1\n",
        'x (mm),y (mm)\n0,0\n62.5,10\n"1,250",-5\n',
        "Channel\tx (λ)\ty (mm)\n3\t10\t-5\n1\t0\t0\n2\t0.5\t10\n",
        "x,y\n[mm],[cm]\n0,0\n62.5,1\n1250,-0.5\n",
        "Name;x;y\n#1;0;0\n# checked twice\n#2;6,25;1\n#3;125;-0,5\n",
        "Antenna;x;y\n1;0;0\n#2;3;3\n3;6,25;1\n4;125;-0,5\n",
        "x;y\n0;0\n#3;3\n####\n6,25;1\n125;-0,5\n",
        "Survey\n0;0\n6,25;1\n125;-0,5\n",
        "```csv\nAntenna,x,y\n1,0,0\n2,6.25,1\n5,125,-0.5\n```\n",
        "Antenna,Channel ID,x,y\n9,1,6.25,1\n7,0,0,0\n8,2,125,-0.5\n",
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text, bare=0.01).tolist() == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x (mm);y (mm)\n0;0\n1,250;0\n", "line 3: '1,250' is ambiguous"),
        ("x (mm);y (mm)\n0,5;0\n1.5;0\n", "line 3: x: '1.5' does not use ','"),
        ("x (mm),y (mm)\n0,0\n62,5,10\n", "line 3: more cells than the header"),
        ("x (mm),y (mm)\n0,0\n62.5,\n", "line 3: y: the cell is empty"),
        ("x (furlong),y\n0,0\n", "'furlong' is not a unit"),
        ("x,y\n0,0\n1,1\n", "no unit is given"),
        ("0,0.5\n1,0.7\n2,0.9\n", "unclear what the columns hold"),
        ("0,0\n0,5\n1,0\n", "unclear what the columns hold"),
        ("lat,lon\n1.5,2.5\n", "no column is named x"),
        ("channel,x_m\n0,0\n0,1\n", "line 3: channel '0'"),
        ("Antenna no.,x_m\n2,0\n1,1\n", "line 1: the rows are not in the order of 'antenna no.'"),
        ("x_m\n" + "1\n" * 100_000, "line 130: more antennas than the limit of 128"),
        *(
            (f"x (mm);y (mm)\n0;0\n{error};0\n125;0\n", "line 3: x: .*formula's error")
            for error in ("#REF!", "#N/A", "#DIV/0!", "#BEZUG!", "#NV", "#NAME?", "#¡VALOR!")
        ),
        ("x (mm);y (mm)\n0;0\n#####;0\n125;0\n", "line 3: x: '#####' is not a number"),
        ("#REF!\n0.5 m\n1.5 m\n", "line 1: x: '#REF!'"),
    ],
    ids=range(21),
)
def test_doubtful_sheets_are_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text)


@seeded
@given(
    st.lists(st.tuples(*[st.integers(-(10**7), 10**7)] * 2), min_size=1, max_size=9),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_any_dialect_gives_the_same_numbers(tmp_path, rows, delimiter, mark, encoding, title):
    sheet = io.StringIO()
    writer = csv.writer(sheet, delimiter=delimiter)
    writer.writerows([["Réseau, v2; final"], []] * title + [["note", "x (mm)", "y (mm)"]])
    writer.writerows(["a;b,c", *(f"{n / 100:.2f}".replace(".", mark) for n in r)] for r in rows)
    positions = read(tmp_path, sheet.getvalue().encode(encoding))
    np.testing.assert_allclose(positions[:, :2], np.array(rows) * 1e-5)


@seeded
@given(damaged(SHEET.encode()))
def test_a_damaged_sheet_loads_or_is_refused_by_name(tmp_path, data):
    try:
        assert np.isfinite(read(tmp_path, data)).all()
    except FileError as error:
        assert "p.csv" in str(error)
