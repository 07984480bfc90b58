"""Dispatch to a subcommand, and turn its failures into one line.

A subcommand is a module of this package with ``configure(parser)`` and ``run(args) -> int``.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__

COMMANDS = {
    "demo": "run the closed loop on a simulated array",
    "estimate": "find directions and position errors in a recording",
    "simulate": "write the samples of a simulated scene",
    "live": "run a radio, the estimator and its outputs from one YAML file",
    "locate": "cross the bearings of logs into a fix on the transmitter",
    "sweep": "step one antenna through its stops, and estimate from them all",
    "calibrate": "measure each channel's delay, gain and phase",
    "design": "choose where to put the antennas and which to calibrate",
    "study": "run the Monte Carlo experiments",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _report(prefix: str, text: object) -> None:
    print(f"{prefix}: {' '.join(str(text).split())}", file=sys.stderr)


def _dispatch(words: list[str]) -> int:
    """Only the subcommand that is named is imported, so each starts quickly."""
    parser = _Parser(prog="madoa", description="Direction finding with movable antennas.")
    parser.add_argument("--version", action="version", version=f"gr-madoa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if words[:1] == [name]:
            module = import_module(f".{name}", __package__)
            module.configure(command)
            return module.run(command.parse_args(words[1:]))
    parser.parse_args(words)
    parser.error("the command must come first")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``madoa`` with these arguments and return its exit status."""
    words = sys.argv[1:] if argv is None else list(argv)
    prefix = " ".join(["madoa", *words[:1]])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report(f"{prefix}: warning", message)
            status = _dispatch(words)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has gone, as after `| head`; keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except FileExistsError as error:
        _report(
            prefix, f"{error.filename}: already exists; choose another name, or add --overwrite"
        )
    except OSError as error:
        _report(prefix, f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, RuntimeError, ImportError, MemoryError) as error:
        _report(prefix, str(error) or type(error).__name__)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        _report(prefix, f"internal error, {error!r}; run it with PYTHONDEVMODE=1 to see where")
    return 1
