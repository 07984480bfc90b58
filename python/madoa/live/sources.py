"""The source block that a live file names."""

from typing import Any

from ..blocks.array_simulator import array_simulator
from ..blocks.kraken_source import kraken_source
from ..blocks.sigmf_source import sigmf_source
from ..blocks.soapy_array_source import soapy_array_source
from ..io.config.live_file import LiveFile


def open_source(live: LiveFile) -> tuple[Any, float | None]:
    """The block, and its sample rate if that is known before it starts."""
    part, channels = live.source, live.array.channels
    offset_hz = live.band.options.get("offset_hz", 0) if live.band else 0
    tuned: dict[str, Any] = {"frequency_hz": live.array.frequency_hz - offset_hz}
    with part.blame():
        if part.kind == "kraken":
            options = tuned | part.options
            return kraken_source(channels=channels, **options), part.options.get("sample_rate_hz")
        if part.kind == "simulator":
            scene = part.options["scene"]
            _check_count("the scene has", scene.array.channels, channels)
            return array_simulator(scene, throttle=True), scene.sample_rate_hz
        if part.kind == "sigmf":
            switched = live.calibration is not None and live.calibration.kind == "switched"
            source = sigmf_source(reference=switched, **part.options)
            _check_count("the recording has", source.channels, channels)
            return source, source.sample_rate_hz
        chosen = part.options.get("channel_map", range(channels))
        _check_count("channel_map lists", len(chosen), channels)
        radio = soapy_array_source(channels=chosen, **tuned | part.without(["channel_map"]))
        return radio, radio.sample_rate_hz


def _check_count(lead: str, count: int, antennas: int) -> None:
    if count != antennas:
        raise ValueError(f"{lead} {count} channel(s), but the array has {antennas} antennas")
