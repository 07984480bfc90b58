"""A KrakenSDR, through heimdall's TCP stream."""

import atexit
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np
from gnuradio import gr

from ..io import heimdall
from ..io.heimdall import ControlPort, DataPort, Header
from ..io.samples.recording import Capture
from ..model import checks
from . import capture_tags

_COUNTS = (
    "frames",
    "calibration_frames",
    "unsynchronised_frames",
    "clipped_frames",
    "gaps",
    "retunes",
    "reconnects",
)
_FIRST_RETRY_S, _LAST_RETRY_S = 0.05, 2.0
_BUFFER_SAMPLES = 1 << 16  # a call into Python must move many samples to pay for itself
_TUNING_RANGE_HZ = (24e6, 1766e6)
_RATE_TOLERANCE = 1e-4  # a header's rate is rounded to whole hertz
_CALIBRATING = (
    "heimdall is still calibrating its channels; if that lasts, check its log, the receiver's "
    "power supply, and en_noise_source_ctr = 1"
)


class kraken_source(gr.sync_block):
    """heimdall's stream in; one complex stream out for each antenna, already phase-calibrated.

    Calibration and unsynchronised frames are dropped. A lost connection is made again for as long
    as the flowgraph runs. Every break is tagged, so that no covariance frame spans one.

    Args:
        host, port: where heimdall serves samples, with ``out_data_iface_type = eth``.
        control_port: where it takes commands; used only to set a frequency or gain.
        channels: its ``num_ch``.
        frequency_hz, gain_db: what to set. Default: leave heimdall's own, whose gain is 0 dB as
            shipped; that gives a warning.
        sample_rate_hz: the rate to insist on. It sets nothing.
        timeout_s: the silence after which the connection counts as lost.

    Attributes:
        counts: frames delivered and dropped, gaps, retunes and reconnections so far.
        problem: why no samples are coming, with the remedy; None while they are.
        waiting_for: what the source is waiting for, which is a `problem` only after `timeout_s`.
    """

    def __init__(
        self,
        host: str,
        *,
        port: int = 5000,
        control_port: int = 5001,
        channels: int = 5,
        frequency_hz: float | None = None,
        gain_db: float | None = None,
        timeout_s: float = 10.0,
        sample_rate_hz: float | None = None,
    ) -> None:
        if not isinstance(host, str) or not host.strip() or host.count(":") == 1:
            raise ValueError(f"host must be a name or an address, with no port, not {host!r}")
        channels = checks.whole("channels", channels, 2, heimdall.MAX_CHANNELS - 1)
        super().__init__("kraken_source", None, [np.complex64] * channels)
        for output in range(channels):
            self.set_min_output_buffer(output, _BUFFER_SAMPLES)
        # The scheduler would rest for 250 ms whenever no frame is ready, and heimdall drop frames.
        self.set_blkd_input_timer_value(0)
        self.channels = channels
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.problem: str | None = None
        self.waiting_for: str | None = None
        self._host = host.strip()
        self._rate_hz = sample_rate_hz and checks.positive("sample_rate_hz", sample_rate_hz)
        self._port = checks.whole("port", port, 1, 65535)
        self._control_port = checks.whole("control_port", control_port, 1, 65535)
        self._timeout_s = checks.positive("timeout_s", timeout_s)
        self.set_frequency_hz(frequency_hz)
        self.set_gain_db(gain_db)
        self._log = gr.logger("kraken_source")
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._frames: queue.Queue[tuple[Header, np.ndarray, int]] = queue.Queue(2)
        self._connections = 0
        self._last: tuple[Header, int] | None = None
        self._low_gain_noted = False
        self._rest: np.ndarray = np.empty((channels, 0), np.complex64)

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Retune. No samples come while heimdall calibrates itself again."""
        if frequency_hz is not None:
            if 0 < checks.real("frequency_hz", frequency_hz) <= _TUNING_RANGE_HZ[1] / 1e6:
                raise ValueError(
                    f"frequency_hz is {frequency_hz:g}, which looks like MHz typed for Hz; write "
                    f"{frequency_hz:g}e6"
                )
            checks.real("frequency_hz", frequency_hz, *_TUNING_RANGE_HZ)
        self._frequency_hz = frequency_hz

    def set_gain_db(self, gain_db: float | None) -> None:
        """Set every channel to the tuner's nearest step, from 0 to 49.6 dB."""
        self._gain_db = None if gain_db is None else checks.real("gain_db", gain_db, 0, 50)

    def start(self) -> bool:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._keep_connected, name="kraken", daemon=True)
        self._thread.start()
        atexit.register(self.stop)  # heimdall does not survive a client that just vanishes
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()
        atexit.unregister(self.stop)
        return True

    def work(self, _: object, output_items: Sequence[np.ndarray]) -> int:
        if not self._rest.size:
            try:
                header, self._rest, connection = self._frames.get(timeout=0.05)
            except queue.Empty:
                return 0
            self._tag(header, connection)
        count = min(len(output_items[0]), self._rest.shape[1])
        for output, row in zip(output_items, self._rest, strict=True):
            output[:count] = row[:count]
        self._rest = self._rest[:, count:]
        return count

    def _tag(self, header: Header, connection: int) -> None:
        lost, restart = None, None
        if self._last is not None:
            last, last_connection = self._last
            if (header.frequency_hz, header.sample_rate_hz) != (
                last.frequency_hz,
                last.sample_rate_hz,
            ):
                self.counts["retunes"] += 1
                restart = "retune"
            elif connection == last_connection and header.index == (last.index + 1) % 2**32:
                self._last = header, connection
                return
            # Calibration frames have a length of their own, so the index does not count samples.
            lost = 0
            self.counts["gaps"] += 1
        self._last = header, connection
        seconds, fraction = divmod(header.time_ms / 1000 - header.length / header.sample_rate_hz, 1)
        start = (int(seconds), fraction) if seconds >= 0 else None
        capture = Capture(
            0, header.frequency_hz or None, header.sample_rate_hz, start, lost, restart
        )
        capture_tags.add_tags(self, self.channels, self.nitems_written(0), capture)

    def _keep_connected(self) -> None:
        pause_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            delivered = self.counts["frames"]
            try:
                self.waiting_for = f"waiting for heimdall at {self._host}:{self._port} to answer"
                port = DataPort(self._host, self._port, self._timeout_s, self._stopping)
                with closing(port):
                    self.counts["reconnects"] += self._connections > 0
                    self._connections += 1
                    self._stream(port)
            except heimdall.Cancelled:
                return
            except heimdall.ProtocolError as error:
                self._report(f"{self._host}:{self._port}: {error}")
            except (OSError, UnicodeError) as error:
                self._report(
                    f"no samples from {self._host}:{self._port} ({error}); check that heimdall is "
                    "running with out_data_iface_type = eth, and that no other program uses it"
                )
            worked = self.counts["frames"] > delivered
            pause_s = _FIRST_RETRY_S if worked else min(2 * pause_s, _LAST_RETRY_S)
            self._stopping.wait(pause_s)

    def _stream(self, port: DataPort) -> None:
        for _ in range(heimdall.STALE_FRAMES):
            port.next_frame()
        self.waiting_for = "heimdall is connected, and is filling its first frame"
        tuning, sent_gain_db = heimdall.Tuning(self._timeout_s), None
        usable_s = time.monotonic()
        while True:
            header, samples = port.next_frame()
            self._check_format(header)
            frequency_hz, gain_db = self._frequency_hz, self._gain_db
            if tuning.command_due(header, frequency_hz) and frequency_hz is not None:
                self._control(ControlPort.tune, frequency_hz)
                tuning.sent(frequency_hz)
            if gain_db not in (None, sent_gain_db):
                self._control(ControlPort.set_gain, gain_db, self.channels)
                sent_gain_db = gain_db
            tuned = tuning.pending_hz is None and header.is_tuned_to(frequency_hz)
            if header.holds_antenna_data and header.is_synchronised and tuned:
                self._deliver(header, samples)
                usable_s = time.monotonic()
                continue
            kind = "unsynchronised_frames" if header.holds_antenna_data else "calibration_frames"
            self.counts[kind] += 1
            self.waiting_for = _CALIBRATING if tuned else _untuned(header, frequency_hz)
            if time.monotonic() - usable_s > self._timeout_s:
                self._report(self.waiting_for)

    def _check_format(self, header: Header) -> None:
        if header.length and header.channels != self.channels:
            raise heimdall.ProtocolError(
                f"heimdall sends {header.channels} channels, not {self.channels}; set channels "
                "to its num_ch"
            )
        # Calibration frames are not decimated, so only the antennas' frames have the true rate.
        rate_hz = self._rate_hz if header.holds_antenna_data else None
        if rate_hz and abs(header.sample_rate_hz / rate_hz - 1) > _RATE_TOLERANCE:
            raise heimdall.ProtocolError(
                f"heimdall sends {header.sample_rate_hz} samples a second, but sample_rate_hz is "
                f"{rate_hz:.0f}; make it heimdall's sample_rate divided by its decimation_ratio"
            )

    def _control(self, command: Callable[..., None], *values: object) -> None:
        self.waiting_for = f"waiting for heimdall's control port {self._control_port} to confirm"
        try:
            port = ControlPort(self._host, self._control_port, self._timeout_s, self._stopping)
            with closing(port):
                command(port, *values)
        except OSError as error:
            raise heimdall.ProtocolError(
                f"its control port {self._control_port} failed ({error}); close other programs "
                "that control heimdall, or leave the frequency and gain unset"
            ) from None

    def _deliver(self, header: Header, samples: np.ndarray) -> None:
        self.waiting_for = None
        if self._gain_db is None and not header.gain_step and not self._low_gain_noted:
            self._low_gain_noted = True
            self._log.warn(
                "heimdall's gain is 0 dB, at which only strong signals are heard; set gain_db, "
                "for example to 20"
            )
        if self.problem is not None:
            self.problem = None
            self._log.info("samples are arriving")
        if header.overdrive_flags and not self.counts["clipped_frames"]:
            self._log.warn("a channel is clipping, which biases the directions; lower the gain")
        self.counts["clipped_frames"] += bool(header.overdrive_flags)
        # heimdall drops frames while it is not asked for them, and the index then shows the gap.
        while not self._stopping.is_set():
            try:
                self._frames.put((header, samples, self._connections), timeout=0.1)
            except queue.Full:
                continue
            self.counts["frames"] += 1
            return

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            self._log.warn(problem)
        self.problem = problem


def _untuned(header: Header, wanted_hz: float | None) -> str:
    goal = f" to {wanted_hz / 1e6:.4f} MHz" if wanted_hz else ""
    return (
        f"heimdall is at {header.frequency_hz / 1e6:.4f} MHz, and has yet to retune{goal}; if "
        "that lasts, check its log, and that no other program controls it"
    )
