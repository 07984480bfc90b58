"""The madoa command, run in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

import pytest
from gnuradio.madoa.cli.main import main


def command(*words):
    """The exit status, standard output and standard error."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def output_of(*words):
    status, out, err = command(*words)
    assert (status, err) == (0, ""), err
    return out


def failure_of(*words):
    """The one line that a failure prints."""
    status, out, err = command(*words)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    return err


def estimates_of(*words):
    lines = output_of("estimate", *words, "--json").splitlines()
    return [json.loads(line, parse_constant=pytest.fail) for line in lines]
