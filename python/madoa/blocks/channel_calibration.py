"""Making a receiver's channels alike."""

from functools import partial
from typing import Any

from gnuradio import gr

from .._blocks import Corrector, Event, Filter, Orders
from ..channels.calibration import Calibration
from ..channels.calibration_routine import METHODS, CalibrationRoutine
from ..channels.channel_fit import DEFAULT_SAMPLES, MAX_SAMPLES, MIN_SAMPLES, Pilot, measure
from ..io import atomic
from ..io.atomic import PathLike
from ..io.config.array_file import as_array
from ..io.config.calibration_file import load_calibration, save_calibration
from ..model import checks
from ..model.array import Array
from .messages import to_pmt


class channel_calibration(Corrector):
    """M complex streams in and out, with each channel's delay, gain and phase taken out.

    Samples pass only under a calibration that holds: a retune or restart makes it stale. A channel
    that cannot be measured comes out silent, so that the estimator leaves it out. The first
    sample under each calibration has a ``madoa_channel_error`` tag, which tells the estimator the
    measurement's own ``phase_std_deg`` and ``gain_std_db``.

    Message ports:
        calibrate (in): any message measures again, or reads the file again.
        resume (in): any message says that the antennas are back, after a manual measurement.
        reference (out): ``reference`` true or false, for the source's ``command`` port or a switch.
        status (out): `status`, on every change.
        health (out): twice a second, each channel's ``power_db`` and ``coherence``, and the
            ``dead_channels``, ``clipping_channels`` and ``incoherent_channels``.

    Args:
        array: a madoa.Array, or the name of an array file.
        method: where the calibration comes from.
            ``switched``: a reference that `soapy_array_source` switches in and tags.
            ``timed``: a reference that anything else switches in within `settle_s`.
            ``pilot``: a transmitter at a known direction that outshines all others.
            ``manual``: a reference that is connected by hand, and the two messages.
            ``file``: `path`, for a radio whose phases are the same at every start.
            ``none``: nowhere; the block only removes DC and reports health.
        path: the file to read; with the other methods, where to save each measurement.
        overwrite: let the first measurement replace a file of that name.
        pilot_azimuth_deg, pilot_elevation_deg: the pilot's direction.
        samples: how many to measure. Delays up to a quarter of them, or 4096, are found.
        settle_s: how long a change takes to show in the samples, buffers included.
        remove_dc: take away each channel's mean, which would look like a source.
        full_scale: the value at which the converters clip.
    """

    def __init__(
        self,
        array: Array | PathLike,
        method: str = "switched",
        *,
        path: PathLike | None = None,
        overwrite: bool = False,
        pilot_azimuth_deg: float | None = None,
        pilot_elevation_deg: float = 0.0,
        samples: int = DEFAULT_SAMPLES,
        settle_s: float = 0.5,
        remove_dc: bool = True,
        full_scale: float = 1.0,
    ) -> None:
        array = as_array(array)
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        pilot = None
        if method == "pilot":
            azimuth_deg = checks.real("pilot_azimuth_deg", pilot_azimuth_deg)
            elevation_deg = checks.real("pilot_elevation_deg", pilot_elevation_deg, -90, 90)
            pilot = Pilot(array, azimuth_deg, elevation_deg)
        stored = partial(Calibration.neutral, array.channels)
        if method == "file":
            if not path:
                raise ValueError("the method file needs path: the calibration file to read")
            stored = partial(load_calibration, path, array.channels)
            stored()
        elif path:
            atomic.check_free(path, overwrite)
        full_scale = checks.positive("full_scale", full_scale)
        routine = CalibrationRoutine(
            method,
            partial(measure, pilot=pilot, full_scale=full_scale),
            stored,
            checks.whole("samples", samples, MIN_SAMPLES, MAX_SAMPLES),
            checks.real("settle_s", settle_s, 0, 3600),
        )
        self._supervisor = _Supervisor(routine, array.channels, path, overwrite)
        super().__init__(array.channels, self._supervisor, bool(remove_dc), full_scale)

    @property
    def status(self) -> dict[str, Any]:
        """``state``, ``reason``, the count of ``calibrations``, and the last one's values."""
        return dict(self._supervisor.status)


class _Supervisor:
    """Answers the native block's events. It is apart from the block, which holds it for life."""

    def __init__(
        self, routine: CalibrationRoutine, channels: int, path: PathLike | None, overwrite: bool
    ) -> None:
        self.routine, self._channels = routine, channels
        self._path, self._overwrite = path, overwrite
        self._log = gr.logger("channel_calibration")
        self._count = 0
        self.status = self._status()

    def __call__(self, event: Event) -> Orders:
        routine = self.routine
        routine.frequency_hz, routine.sample_rate_hz = event.frequency_hz, event.rate_hz
        before = routine.calibration
        if event.kind == "captured":
            orders = routine.captured(event.samples.reshape(self._channels, -1))
        else:
            orders = getattr(routine, event.kind)()

        messages = []
        if orders.reference is not None:
            messages.append(("reference", to_pmt({"reference": orders.reference})))
        is_new = routine.calibration is not before
        if is_new:
            self._count += 1
            self._keep()
        if is_new or (routine.state, routine.reason) != (
            self.status["state"],
            self.status["reason"],
        ):
            self.status = self._status()
            messages.append(("status", to_pmt(self.status)))
            if routine.reason:
                self._log.warn(f"{routine.state}: {routine.reason}")
        passing = routine.calibration if routine.passing else None
        filters = [Filter(*each) for each in passing.filters()] if passing else []
        error = None
        if passing and (passing.phase_std_deg, passing.gain_std_db) != (None, None):
            error = to_pmt({key: vars(passing)[key] for key in ("phase_std_deg", "gain_std_db")})
        return Orders(filters, not passing, orders.capture, messages, error)

    def _keep(self) -> None:
        measurement = self.routine.measurement
        if measurement is None:
            return
        for warning in measurement.warnings:
            self._log.warn(warning)
        if self._path:
            try:
                save_calibration(measurement.calibration, self._path, overwrite=self._overwrite)
                self._overwrite = True
            except OSError as error:
                self._log.error(f"the calibration is in use, but was not saved: {error}")

    def _status(self) -> dict[str, Any]:
        routine = self.routine
        status = {"state": routine.state, "reason": routine.reason, "calibrations": self._count}
        if routine.calibration:
            status |= vars(routine.calibration)
        if routine.measurement:
            status["coherence"] = routine.measurement.coherence
        return status
