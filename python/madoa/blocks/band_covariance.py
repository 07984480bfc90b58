"""Samples to one covariance matrix for each band."""

import math
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._blocks import BinAccumulator
from ..channels.band_splitter import BandSplitter, check_resolution
from ..channels.bands import AUTO, BandFrame, Bands, checked_bands
from ..channels.bins import INTERVAL_S, LEAST_LENGTH, BinLayout, Interval
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..model import checks
from ..model.array import Array
from .band_tags import band_to_pmt
from .frames import BAND_KEY, FRAME_TAG
from .messages import extended, from_pmt, to_pmt
from .ports import ThrottledLog, input_port, output_port

# Without a stated rate the bins are sized for an RTL-SDR's or a KrakenSDR's.
_USUAL_RATE_HZ = 2.4e6
# Radios round a rate to what their clocks can make; this is far beyond that.
_RATE_TOLERANCE = 1e-3
# No display draws faster.
_SPECTRUM_PERIOD_S = 0.1


class band_covariance(gr.hier_block2):
    """M complex streams in; for each band of each frame, one vector of M*M out.

    It stands where a `covariance_accumulator` would, ahead of a `selfcal_music`. A signal that is
    on for a part of a frame is taken from that part alone, and a wide one is cut into sub-bands.
    Message in: ``bands``. Message out: ``rf_spectrum``.

    Args:
        array: a `madoa.Array`, or an array file's name. Its frequency is the radio's centre.
        sample_rate_hz: the radio's; its tags must agree. None takes it from them.
        bands: "auto", which finds the signals; pairs of an offset from the centre and a bandwidth,
            in hertz; or None for all that the streams hold, as one band.
        snapshots: the input samples in a frame. Default: a twentieth of a second.
        channels: the count to insist on. Default: the array's.
        squelch_db: the least SNR at one antenna, in the band, that counts. Default: automatic.
        keep_dc: do not remove DC, so that a carrier exactly on the tuned frequency is kept.
    """

    def __init__(
        self,
        array: Array | PathLike,
        sample_rate_hz: float | None,
        bands: Bands = AUTO,
        snapshots: int | None = None,
        *,
        channels: int | None = None,
        squelch_db: float | None = None,
        keep_dc: bool = False,
    ) -> None:
        array = as_array(array)
        if channels not in (None, array.channels):
            raise ValueError(f"channels is {channels}, but the array has {array.channels} antennas")
        if sample_rate_hz is not None:
            sample_rate_hz = checks.positive("sample_rate_hz", sample_rate_hz)
        rate_hz = sample_rate_hz or _USUAL_RATE_HZ
        if snapshots is None:
            snapshots = max(round(INTERVAL_S * rate_hz), LEAST_LENGTH)
        snapshots = checks.whole("snapshots", snapshots, LEAST_LENGTH, 2**53)
        splitter = BandSplitter(array, rate_hz, bands, keep_dc=bool(keep_dc))
        layout = splitter.layout(snapshots, rate_hz)
        super().__init__(
            "band_covariance",
            gr.io_signature(array.channels, array.channels, gr.sizeof_gr_complex),
            gr.io_signature(1, 1, array.channels**2 * gr.sizeof_gr_complex),
        )
        self._bins = BinAccumulator(layout.native(remove_dc=not keep_dc))
        item_bytes = self._bins.output_signature().sizeof_stream_item(0)
        self._splitter = _SplitterBlock(splitter, layout, sample_rate_hz, item_bytes)
        self._bins.keep_alive(self._splitter)
        self.set_squelch_db(squelch_db)
        for m in range(array.channels):
            self.connect((self, m), (self._bins, m))
        self.connect(self._bins, self._splitter, self)
        self.message_port_register_hier_in("bands")
        self.message_port_register_hier_out("rf_spectrum")
        self.msg_connect(self, "bands", self._splitter, "bands")
        self.msg_connect(self._splitter, "rf_spectrum", self, "rf_spectrum")

    @property
    def bands(self) -> str | list[tuple[float, float]] | None:
        """As last set."""
        return self._splitter.wanted

    @property
    def problem(self) -> str | None:
        """Why nothing comes out, if the radio contradicts the settings."""
        return self._splitter.problem

    @property
    def rf_spectrum(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The newest radio frequencies, ascending, and the power at each in dB of full scale."""
        return self._splitter.spectrum

    def nitems_read(self, channel: int) -> int:
        """As for a block that is not hierarchical."""
        return int(self._bins.nitems_read(channel))

    def set_bands(self, bands: Bands) -> None:
        """From the next frame on. Raises ValueError, and changes nothing, if they do not fit."""
        self._splitter.want(bands)

    def set_squelch_db(self, squelch_db: float | None) -> None:
        stated = None if squelch_db is None else checks.real("squelch_db", squelch_db, -100, 200)
        self._splitter.splitter.squelch_db = stated


class _SplitterBlock(gr.basic_block):
    """Intervals of per-bin covariances in; band frames out, each with a ``madoa_frame`` tag."""

    def __init__(
        self, splitter: BandSplitter, layout: BinLayout, stated_hz: float | None, item_bytes: int
    ) -> None:
        sizes = (item_bytes // gr.sizeof_float,), (layout.channels**2,)
        super().__init__("band_splitter", [(np.float32, sizes[0])], [(np.complex64, sizes[1])])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.splitter, self.wanted = splitter, splitter.bands
        self.problem: str | None = None
        self.spectrum: tuple[np.ndarray, np.ndarray] | None = None
        self._layout, self._stated_hz = layout, stated_hz
        self._rate_hz = stated_hz or _USUAL_RATE_HZ
        self._stream: dict[str, Any] = {}
        self._ready: deque[tuple[np.ndarray, Any]] = deque()
        self._other_tags: deque[gr.tag_t] = deque(maxlen=1 << 16)
        self._sent_s = -math.inf
        self._log = ThrottledLog(self)
        input_port(self, "bands", self._on_bands)
        self._spectrum_port = output_port(self, "rf_spectrum")

    def want(self, bands: Bands) -> None:
        checked = checked_bands(bands, self._rate_hz)
        check_resolution(checked, self._layout, self._rate_hz)
        self.wanted = checked

    def start(self) -> bool:
        if self.nitems_read(0) == 0:
            self._ready.clear()
            self._stream = {}
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> int:
        # An interval is consumed once its results are out, or the stream's end would lose them.
        if not self._ready:
            self._take(inputs[0][0][: math.prod(self._layout.shape)])
        count, first = min(len(self._ready), len(outputs[0])), self.nitems_written(0)
        for n in range(count):
            outputs[0][n], description = self._ready.popleft()
            while self._other_tags:
                tag = self._other_tags.popleft()
                self.add_item_tag(0, first + n, tag.key, tag.value, tag.srcid)
            self.add_item_tag(0, first + n, FRAME_TAG, description)
        self.consume(0, 0 if self._ready else 1)
        return count

    def _take(self, item: np.ndarray) -> None:
        before = self._stream
        for tag in self.get_tags_in_window(0, 0, 1):
            if pmt.eq(tag.key, FRAME_TAG):
                self._stream = from_pmt(tag.value)
            else:
                self._other_tags.append(tag)
        stream = self._stream
        if stream["segment"] != before.get("segment"):
            keys = "frequency_hz", "sample_rate_hz"
            self.splitter.restart(retuned=any(stream.get(k) != before.get(k) for k in keys))
        if stream["interval"] == 0:
            self._begin_frame()
        if self.problem:
            return
        place = stream["sample_offset"], stream["interval"], self._rate_hz
        interval = Interval(self._layout, item.reshape(self._layout.shape), *place)
        if not np.isfinite(interval.power).all():
            self._log.add("samples with NaN or Inf were left out")
        frames = self.splitter.add(interval)
        shared = to_pmt(self._frame_fields(interval)) if frames else None
        self._ready.extend((frame.matrix.ravel(), _described(shared, frame)) for frame in frames)
        self._show(interval)

    def _begin_frame(self) -> None:
        stated_hz, rate_hz = self._stated_hz, self._stream.get("sample_rate_hz", self._stated_hz)
        try:
            if rate_hz is None:
                raise ValueError("the source does not tag its sample rate; state sample_rate_hz")
            if stated_hz and abs(rate_hz / stated_hz - 1) > _RATE_TOLERANCE:
                raise ValueError(
                    f"the source gives {rate_hz:g} samples a second, not the {stated_hz:g} that "
                    "were stated; correct sample_rate_hz"
                )
            if self.problem or (self.wanted, rate_hz) != (self.splitter.bands, self._rate_hz):
                self._rate_hz = rate_hz
                self.splitter.set_bands(self.wanted, rate_hz)
            self.problem = None
        except ValueError as error:
            if self.problem != str(error):
                self.logger.error(str(error))
            self.problem = str(error)

    def _frame_fields(self, interval: Interval) -> dict[str, Any]:
        """The frame as far as it has come, which holds all of this interval's results."""
        length = self._layout.length
        so_far = length if interval.is_last else int(interval.edges[-1]) - interval.frame_start
        fields = {"length": so_far, "step": length, "memory": self.splitter.memory}
        return self._stream | fields | {"interval": None, "sample_rate_hz": self._rate_hz}

    def _show(self, interval: Interval) -> None:
        centre_hz = self._stream.get("frequency_hz", self.splitter.array.frequency_hz)
        frequencies_hz = centre_hz + interval.offset_hz(np.arange(self._layout.bins))
        power_db = 10 * np.log10(np.fmax(interval.power, 1e-30))
        self.spectrum = frequencies_hz, power_db
        is_heard = not pmt.is_null(self.message_subscribers(self._spectrum_port))
        if is_heard and time.monotonic() - self._sent_s >= _SPECTRUM_PERIOD_S:
            self._sent_s = time.monotonic()
            numbers, offsets_hz, widths_hz = np.reshape(self.splitter.followed, (-1, 3)).T
            fields = {
                "sample_offset": int(interval.edges[0]),
                "frequency_hz": float(centre_hz),
                "sample_rate_hz": float(self._rate_hz),
                "power_db": power_db,
                "band": numbers.astype(int),
                "offset_hz": offsets_hz,
                "bandwidth_hz": widths_hz,
            }
            self.message_port_pub(self._spectrum_port, to_pmt(fields))

    def _on_bands(self, message: Any) -> None:
        try:
            self.want(_bands_in(message))
        except ValueError as error:
            self._log.add(f"bands message ignored: {error}")


def _described(shared: Any, frame: BandFrame) -> Any:
    own = extended(shared, {"snapshots": frame.snapshots, "fresh": frame.snapshots})
    return pmt.acons(BAND_KEY, band_to_pmt(frame.band), own) if frame.band else own


def _bands_in(message: Any) -> Bands:
    """The symbol ``auto`` or ``all``, or a message with ``offset_hz`` and ``bandwidth_hz``."""
    if pmt.is_symbol(message):
        return str(pmt.symbol_to_string(message))
    fields = from_pmt(message)
    if not {"offset_hz", "bandwidth_hz"} <= fields.keys():
        raise ValueError("it needs offset_hz and bandwidth_hz")
    columns = np.broadcast_arrays(np.ravel(fields["offset_hz"]), np.ravel(fields["bandwidth_hz"]))
    return np.column_stack(columns).tolist()
