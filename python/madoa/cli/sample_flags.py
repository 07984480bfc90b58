"""The flags that say how a file of samples is read, for every command that reads one."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace

import numpy as np

from ..io.config import units
from ..io.samples.recording import Recording
from ..io.samples.sample_files import open_samples
from ..io.samples.sample_types import USUAL_NAMES, named_type

# Radios round a rate to what their clocks can make; this is far beyond that.
_RATE_TOLERANCE = 1e-3
# No radio samples this slowly, so a smaller number was meant in MS/s.
_LEAST_RATE_HZ = 100.0


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("how samples are read").add_argument
    add(
        "--format",
        type=_component,
        metavar="TYPE",
        help=f"of raw files: {USUAL_NAMES} (default: by the suffix, or else cf32)",
    )
    add("--interleaved", action="store_true", help="one raw file holds all channels in turn")
    add("--variable", metavar="NAME", help="the one to read from a .mat file, such as rx.iq")
    add("--sample-rate", type=_rate, metavar="HZ", help="if the file does not state it")
    add("--swap-iq", action="store_true", help="I and Q are swapped, or the spectrum is mirrored")


def open_input(args: Namespace, channels: int | None) -> Recording:
    """The samples of ``args.input``, as these flags describe them."""
    recording = open_samples(args.input, channels, args.variable, args.format, args.interleaved)
    if rate_hz := args.sample_rate:
        for own_hz in {capture.sample_rate_hz or rate_hz for capture in recording.captures}:
            if abs(own_hz / rate_hz - 1) > _RATE_TOLERANCE:
                recording.close()
                raise ValueError(
                    f"--sample-rate is {rate_hz:g}, but {recording.name} says {own_hz:g}; leave "
                    "the flag out"
                )
        recording.captures = [
            replace(capture, sample_rate_hz=capture.sample_rate_hz or rate_hz)
            for capture in recording.captures
        ]
    if args.swap_iq:
        read = recording.read
        # Swapping is conjugation, apart from a phase that all channels share.
        recording.read = lambda start, count: read(start, count).conj()
    return recording


def _component(text: str) -> np.dtype:
    try:
        return named_type(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _rate(text: str) -> float:
    try:
        rate_hz = units.parse(text, units.SAMPLE_RATE)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if rate_hz < _LEAST_RATE_HZ:
        raise ArgumentTypeError(f"{text} is too low for samples a second; write 2.4e6 or 2.4M")
    return rate_hz
