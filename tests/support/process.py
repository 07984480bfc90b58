"""A Python program in a process of its own, whose lines are read as they come."""

import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Program:
    def __init__(self, process, errors):
        self.process, self._errors = process, errors

    def lines(self):
        yield from iter(self.process.stdout.readline, "")
        raise AssertionError(f"it ended early: {self.errors()}")

    def type(self, line):
        print(line, file=self.process.stdin, flush=True)

    def errors(self):
        return Path(self._errors.name).read_text()

    def interrupt(self):
        """Press Ctrl-C, and return the rest of its output."""
        self.process.send_signal(signal.SIGINT)
        rest = self.process.stdout.read()
        assert self.process.wait() == 0, self.errors()
        return rest


@contextmanager
def started(script, *words):
    command = [sys.executable, ROOT / script, *map(str, words)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and its children inherit that, but not a handler.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: None)
    with (
        tempfile.NamedTemporaryFile() as errors,
        subprocess.Popen(command, stderr=errors, **pipes) as process,
    ):
        try:
            yield Program(process, errors)
        finally:
            process.kill()
