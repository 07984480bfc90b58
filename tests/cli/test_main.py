import re
from pathlib import Path

import pytest
from gnuradio.madoa.cli import simulate
from support.command import command, failure_of, output_of

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["CMakeLists.txt", "pyproject.toml", "MANIFEST.yml"])
def test_the_version_is_that_of_the_packages(name):
    packaged = re.search(
        r'(?:madoa VERSION |\nversion = "|\nversion: )([\d.]+)', (ROOT / name).read_text()
    )
    assert output_of("--version") == f"gr-madoa {packaged[1]}\n"


def test_an_unknown_command_lists_the_known():
    # Python 3.12 stopped quoting the choices.
    assert "estimate, simulate" in failure_of("estimat").replace("'", "")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ValueError("two\nlines"), 1, "madoa simulate: two lines\n"),
        (KeyError("k"), 1, "madoa simulate: internal error, KeyError('k'); run it with"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_no_failure_shows_a_traceback(monkeypatch, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(simulate, "run", fail)
    got, _, err = command("simulate", "a.npy")
    assert (got, err.count("\n")) == (status, bool(message))
    assert err.startswith(message)
