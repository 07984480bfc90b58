"""A KrakenSDR, through heimdall's TCP stream."""

import queue
import threading
import time
from collections.abc import Sequence
from contextlib import closing

import numpy as np
from gnuradio import gr

from ..io import heimdall
from ..io.heimdall import Connection, Header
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
_BUFFER_SAMPLES = 1 << 16
_TUNING_RANGE_HZ = (24e6, 1766e6)


class kraken_source(gr.sync_block):
    """heimdall's stream in; one complex stream out for each antenna, already phase-calibrated.

    Calibration and unsynchronised frames are dropped. A lost connection is made again for as long
    as the flowgraph runs. Every break is tagged, so that no covariance frame spans one.

    Args:
        host, port: where heimdall serves samples, with ``out_data_iface_type = eth``.
        control_port: where it takes commands; used only to set a frequency or gain.
        channels: its ``num_ch``.
        frequency_hz, gain_db: what to set. Default: leave heimdall's own.
        timeout_s: the silence after which the connection counts as lost.

    Attributes:
        counts: frames delivered and dropped, gaps, retunes and reconnections so far.
        problem: why no samples are coming, with the remedy; None while they are.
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
    ) -> None:
        if not isinstance(host, str) or not host.strip() or host.count(":") == 1:
            raise ValueError(f"host must be a name or an address, with no port, not {host!r}")
        channels = checks.whole("channels", channels, 2, heimdall.MAX_CHANNELS - 1)
        super().__init__("kraken_source", None, [np.complex64] * channels)
        for output in range(channels):
            self.set_min_output_buffer(output, _BUFFER_SAMPLES)
        self.channels = channels
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.problem: str | None = None
        self._host = host.strip()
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
        self._rest = np.empty((channels, 0), np.complex64)

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """Retune. No samples come while heimdall calibrates itself again."""
        if frequency_hz is not None:
            checks.real("frequency_hz", frequency_hz, *_TUNING_RANGE_HZ)
        self._frequency_hz = frequency_hz

    def set_gain_db(self, gain_db: float | None) -> None:
        """Set every channel to the tuner's nearest step, from 0 to 49.6 dB."""
        self._gain_db = None if gain_db is None else checks.real("gain_db", gain_db, 0, 50)

    def start(self) -> bool:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._keep_connected, name="kraken", daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()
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
                with closing(self._connect(self._port)) as connection:
                    self.counts["reconnects"] += self._connections > 0
                    self._connections += 1
                    self._stream(connection)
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

    def _connect(self, port: int) -> Connection:
        return Connection(self._host, port, self._timeout_s, self._stopping)

    def _stream(self, connection: Connection) -> None:
        sent: tuple[float | None, float | None] = (None, None)
        usable_s = time.monotonic()
        while True:
            header, samples = connection.next_frame()
            if header.length and header.channels != self.channels:
                raise heimdall.ProtocolError(
                    f"heimdall sends {header.channels} channels, not {self.channels}; set channels "
                    "to its num_ch"
                )
            wanted = (self._frequency_hz, self._gain_db)
            if wanted != sent:
                frequency_hz, gain_db = (
                    w if w != s else None for w, s in zip(wanted, sent, strict=True)
                )
                self._control(
                    None if frequency_hz == header.frequency_hz else frequency_hz, gain_db
                )
                sent = wanted
            if not header.holds_antenna_data:
                self.counts["calibration_frames"] += 1
            elif not header.is_synchronised or not _is_tuned(header, sent[0]):
                self.counts["unsynchronised_frames"] += 1
            else:
                self._deliver(header, samples)
                usable_s = time.monotonic()
            if time.monotonic() - usable_s > self._timeout_s:
                self._report(
                    "heimdall is still tuning or calibrating its channels; if that lasts, check "
                    "its log, the receiver's power supply, and en_noise_source_ctr = 1"
                )

    def _control(self, frequency_hz: float | None, gain_db: float | None) -> None:
        if frequency_hz is None and gain_db is None:
            return
        try:
            with closing(self._connect(self._control_port)) as control:
                if frequency_hz is not None:
                    control.tune(frequency_hz)
                if gain_db is not None:
                    control.set_gain(gain_db, self.channels)
        except OSError as error:
            raise heimdall.ProtocolError(
                f"its control port {self._control_port} failed ({error}); close other programs "
                "that control heimdall, or leave the frequency and gain unset"
            ) from None

    def _deliver(self, header: Header, samples: np.ndarray) -> None:
        if self.problem is not None:
            self.problem = None
            self._log.info("samples are arriving")
        if header.overdrive_flags and not self.counts["clipped_frames"]:
            self._log.warn("a channel is clipping, which bends bearings; lower the gain")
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


def _is_tuned(header: Header, frequency_hz: float | None) -> bool:
    # The tuner reports the frequency that it reached, which may be a few hertz off.
    return frequency_hz is None or abs(header.frequency_hz - frequency_hz) < 1e3
