import pytest
from gnuradio.madoa.io import atomic
from gnuradio.madoa.io.config import document, units
from gnuradio.madoa.io.text import FileError
from hypothesis import given
from hypothesis import strategies as st
from support.properties import seeded


def load(folder, text):
    (folder / "c.yaml").write_text(text)
    return document.load(folder / "c.yaml", ["a", "b", "radio"])


@pytest.mark.parametrize(
    ("text", "table", "value"),
    [
        ("2.4e9", units.FREQUENCY, 2.4e9),
        ("1575.42 MHz", units.FREQUENCY, 1575.42e6),
        ("2 400 000 000", units.FREQUENCY, 2.4e9),
        ("2_400_000", units.FREQUENCY, 2.4e6),
        ("2.4M", units.SAMPLE_RATE, 2.4e6),
        ("10 MS/s", units.SAMPLE_RATE, 1e7),
        ("\u22123,5\xa0dB", units.DECIBELS, -3.5),
        ("010", {}, 10),
        ("250ms", units.TIME, 0.25),
        ("0.5 λ", units.lengths(0.2), 0.1),
    ],
)
def test_quantities(tmp_path, text, table, value):
    assert load(tmp_path, f"a: {text}")["a"].quantity(table) == value


def test_sections_defaults_and_anchors(tmp_path):
    top = load(tmp_path, "a: &x [1, 2 cm]\nb: *x\nRadio:\n  Kind: SOAPY\n  name: no\n  arm: Yes")
    radio = top["radio"].section(["kind", "name", "arm", "gain"])
    assert radio["kind"].choice(["kraken", "soapy"]) == "soapy"
    assert (radio["name"].text(), radio["arm"].flag()) == ("no", True)
    assert "gain" not in radio and radio.get("gain", 20).whole() == 20
    assert top["b"].quantities(units.LENGTH, bare=1e-3, count=2) == [0.001, 0.02]
    with pytest.raises(FileError, match=r"line 6: unknown key 'arm' in Radio; .* is 'armed'"):
        top["radio"].section(["kind", "name", "armed"])
    with pytest.raises(FileError, match=r"c.yaml, line 3: Radio: too hot"), radio.blame():
        raise ValueError("too hot")


def test_a_pasted_block_keeps_its_line_numbers(tmp_path):
    value = load(tmp_path, "```yaml\na: 1\n```\n")["a"]
    assert (value.whole(), value.line) == (1, 2)


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, r"a: data\x.csv")["a"].path() == tmp_path / "data" / "x.csv"


LAUGHS = "a:\n- &l0 [1, 1]\n" + "".join(f"- &l{n + 1} [*l{n}, *l{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: !!python/name:math.pi ''", "line 1: the tag .* is not allowed"),
        ("a: " + "[" * 100_000, "limit of 16 levels"),
        (LAUGHS, "limit of 50000"),
        ("a: &x [*x]", "names no anchor"),
        ("#" * 2**20 + "\n", "limit of 1 MiB"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("a: [1, 2\nb: 3", "line 2: not valid YAML .* from line 1"),
        ("a:\n  b: 1\n\tc: 2", "line 3: a tab indents this line"),
        ("a:1", "'key: value' lines is needed"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
    ids=range(10),
)
def test_limits_and_syntax(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        load(tmp_path, text)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["{!r}", "{:.17E} HZ"]))
def test_every_float_reads_back(number, spelling):
    assert units.parse(spelling.format(number), units.FREQUENCY) == number


@seeded
@given(st.text("ab:-[]{},&*!?|>'\"\n\t #1.\x85é", max_size=30))
def test_any_text_loads_or_is_refused_by_name(tmp_path, text):
    try:
        top = load(tmp_path, "a: " + text)
        assert all(isinstance(x, float) for x in top["a"].quantities(units.LENGTH))
    except FileError as error:
        assert "c.yaml" in str(error) and "\n" not in str(error)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "state"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "state", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    atomic.write_text(link, "new")
    assert link.is_symlink() and path.read_text() == "new"
    assert path.stat().st_mode & 0o777 == 0o600
