"""Bearings in the formats of KrakenRF's krakensdr_doa, which other programs poll.

Its signal processor defines both: ``doa.xml``, which DF-Aggregator reads, and ``DOA_value.html``,
which KrakenRF's app reads. They have one direction for each signal, so the strongest is given.
Their angles start at the forward direction, where a KrakenSDR has antenna 0.
"""

import time
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ...estimation.result import Status
from ..latest import BandReadings

# They give power in uncalibrated dB and we an SNR, so the noise is put at a level like theirs.
_NOISE_DB, _LEAST_POWER_DB = -60.0, -100.0
# An older bearing is not passed on: a reader may take it for the present one.
_LONGEST_AGE_S = 3.0


@dataclass(frozen=True, eq=False)
class _Signal:
    """`angle_deg` and the 360 levels of `spectrum_db` run counter-clockwise."""

    record: dict[str, object]
    utc_ms: int
    age_ms: int
    frequency_hz: float
    angle_deg: float
    snr_db: float
    spectrum_db: np.ndarray

    @property
    def confidence_db(self) -> float:
        """The spectrum's peak over its mean, as theirs is."""
        return float(self.spectrum_db.max() - 10 * np.log10(np.mean(10 ** (self.spectrum_db / 10))))

    def number(self, key: str) -> object:
        return self.record.get(key) or 0.0


def _signals(bands: list[BandReadings], forward_azimuth_deg: float) -> list[_Signal]:
    signals = []
    for band in bands:
        result, found = band.shown.result, band.shown.result.estimate
        age_s = max(time.monotonic() - result.clock_s, band.age_s)
        if found.status != Status.OK or age_s > _LONGEST_AGE_S:
            continue
        low, high = result.sector.azimuth_deg
        level_db = result.spectrum_db(round(high - low) + 1)
        level_db -= level_db.min()
        wanted = (forward_azimuth_deg + np.arange(360) - low) % 360
        k = int(found.power_db.argmax())
        signals.append(
            _Signal(
                band.shown.record,
                round(1e3 * (time.time() - age_s)),
                round(1e3 * age_s),
                result.array.frequency_hz,
                float(found.azimuth_deg[k] - forward_azimuth_deg) % 360,
                float(found.power_db[k]),
                np.interp(wanted, np.linspace(0, high - low, len(level_db)), level_db, right=0),
            )
        )
    return signals


def aggregator_xml(bands: list[BandReadings], forward_azimuth_deg: float, name: str) -> str:
    """The strongest signal whose place and heading are known.

    Without one, power and confidence are below any threshold: an error would make DF-Aggregator
    drop the station until someone adds it again.
    """
    usable = [
        signal
        for signal in _signals(bands, forward_azimuth_deg)
        if None not in (signal.record.get("latitude_deg"), signal.record.get("heading_deg"))
    ]
    record = bands[0].newest.record if bands else {}
    nothing = _Signal(
        record, round(1e3 * time.time()), 0, record.get("frequency_hz", 0), 0, 0, np.zeros(360)
    )
    signal = max(usable, key=lambda each: each.snr_db, default=nothing)
    power_db = signal.snr_db + _NOISE_DB - _LEAST_POWER_DB if usable else _LEAST_POWER_DB
    data = Element("DATA")

    def add(parent: Element, **values: object) -> None:
        for tag, value in values.items():
            SubElement(parent, tag).text = str(value)

    add(data, STATION_ID=name, TIME=signal.utc_ms, FREQUENCY=signal.frequency_hz / 1e6)
    place = {
        tag: signal.number(f"{tag.lower()}_deg") for tag in ("LATITUDE", "LONGITUDE", "HEADING")
    }
    add(SubElement(data, "LOCATION"), **place)
    add(data, DOA=f"{signal.angle_deg:.2f}", PWR=f"{power_db:.1f}")
    add(data, CONF=round(100 * signal.confidence_db), LATENCY=signal.age_ms)
    add(data, SNR_DB=f"{signal.snr_db:.1f}")
    return tostring(data, encoding="unicode")


def kraken_lines(bands: list[BandReadings], forward_azimuth_deg: float, name: str) -> str:
    """One line for each signal. Its angle runs clockwise, but its spectrum counter-clockwise."""
    lines = []
    for signal in _signals(bands, forward_azimuth_deg):
        cells = [
            signal.utc_ms,
            f"{-signal.angle_deg % 360:.2f}",
            f"{signal.confidence_db:.2f}",
            f"{signal.snr_db + _NOISE_DB:.1f}",
            round(signal.frequency_hz),
            "Custom",
            signal.age_ms,
            " ".join(name.replace(",", " ").split()),
            *(
                signal.number(f"{key}_deg")
                for key in ("latitude", "longitude", "heading", "heading")
            ),
            "GPS",
            *"RRRR",
            *(f"{level:.2f}" for level in signal.spectrum_db),
        ]
        lines.append(", ".join(map(str, cells)) + " \n")
    return "".join(lines)
