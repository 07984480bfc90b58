"""A coherent SoapySDR receiver as a source block."""

from collections.abc import Iterable, Sequence

from .._blocks import RadioSettings, SoapySource
from ..model import checks
from ..model.array import MAX_CHANNELS


class soapy_array_source(SoapySource):
    """One complex output for each antenna, all started at one instant if the device has a clock.

    Every setting goes to all channels and is read back. Each start, gap and retune is tagged with
    ``rx_time``, ``rx_rate`` and ``rx_freq``; a gap also with ``madoa_gap``, and whatever may change
    the channels' phases with ``madoa_restart``. A device that goes silent is started again.

    Message ports:
        command (in): a dictionary with ``frequency_hz``, ``gain_db`` or ``reference``.
        status (out): the ``event``, the settings, `counts` and any `problem`.

    Args:
        device: SoapySDR's arguments, with the driver: ``"driver=uhd,addr0=...,addr1=..."``.
        channels: how many, or a list with the device's channel for each antenna.
        sample_rate_hz, frequency_hz: for all channels.
        gain_db: for all channels, or a list with one for each. Default: the driver's.
        bandwidth_hz: of the analogue filter. Default: the driver's.
        antenna, clock_source, time_source: names that the driver lists. With SoapyMultiSDR a
            source is one for all boards, or one for each with commas between.
        time_reset: zero the device's time before starting: ``PPS`` or ``UNKNOWN_PPS`` for boards
            that share a PPS, or ``NOW``.
        stream_args, settings: ``"key=value,key=value"`` for the stream and for the device.
        reference_setting: the driver's true-or-false setting that switches a reference in.
        settle_s: samples are dropped for this long after switching it.
        timeout_s: the silence that counts as a fault.

    Attributes:
        sample_rate_hz, frequency_hz, gain_db: as read back.
        counts: samples, overflows, gaps, lost_samples, retunes, errors and silences so far.
    """

    def __init__(
        self,
        device: str,
        channels: int | Sequence[int],
        sample_rate_hz: float,
        frequency_hz: float,
        *,
        gain_db: float | Sequence[float] | None = None,
        bandwidth_hz: float | None = None,
        antenna: str = "",
        clock_source: str = "",
        time_source: str = "",
        time_reset: str = "",
        stream_args: str = "",
        settings: str = "",
        reference_setting: str = "",
        settle_s: float = 0.05,
        timeout_s: float = 2.0,
    ) -> None:
        if not isinstance(channels, Iterable):
            channels = range(checks.whole("channels", channels, 2, MAX_CHANNELS))
        chosen = [checks.whole("each of channels", channel, 0, 2**16) for channel in channels]
        self.channels = checks.whole("the number of channels", len(chosen), 2, MAX_CHANNELS)
        texts = {
            "device": device,
            "antenna": antenna,
            "clock_source": clock_source,
            "time_source": time_source,
            "time_reset": time_reset,
            "stream_args": stream_args,
            "settings": settings,
            "reference_setting": reference_setting,
        }
        for name, text in texts.items():
            if not isinstance(text, str):
                raise ValueError(f"{name} must be text, not {text!r}")
        super().__init__(
            RadioSettings(
                texts.pop("device"),
                chosen,
                checks.positive("sample_rate_hz", sample_rate_hz),
                checks.positive("frequency_hz", frequency_hz),
                [] if gain_db is None else self._gains(gain_db),
                checks.real("bandwidth_hz", bandwidth_hz or 0, 0),
                *texts.values(),
                checks.real("settle_s", settle_s, 0, 3600),
                checks.positive("timeout_s", timeout_s),
            )
        )

    @property
    def problem(self) -> str | None:
        """Why no samples are coming, with the remedy; None while they are."""
        return self._problem() or None

    @property
    def waiting_for(self) -> str | None:
        """What may explain a lack of frames when there is no `problem` yet."""
        counts = self.counts
        if not counts["samples"]:
            cause = self._suspected_cause()
            return f"the radio has given no samples yet{cause and ': ' + cause}"
        if counts["gaps"] > 1:
            return (
                f"the radio's stream broke {counts['gaps']} times in {counts['samples']} samples, "
                "and no frame spans a break; lower the sample rate, or snapshots"
            )
        return None

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Retune. The stream starts again, so that no sample of the old frequency follows."""
        self._set_frequency_hz(checks.positive("frequency_hz", frequency_hz))

    def set_gain_db(self, gain_db: float | Sequence[float] | None) -> None:
        """Set all channels' gain, or each one's. The stream starts again, as phases change too."""
        if gain_db is not None:
            self._set_gain_db(self._gains(gain_db))

    def write_setting(self, key: str, value: object) -> None:
        """Change one of the driver's own settings."""
        self._write_setting(key, str(value).lower() if isinstance(value, bool) else str(value))

    def _gains(self, gain_db: float | Sequence[float]) -> list[float]:
        gains = gain_db if isinstance(gain_db, Iterable) else [gain_db] * self.channels
        return [checks.real("gain_db", gain) for gain in gains]
