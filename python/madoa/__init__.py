"""Directions of arrival and antenna position errors, found together from the received signals.

The names in ``__all__`` are the public interface. Everything below this package is internal.
Each name is imported on first use, so a script pays for neither Qt nor a radio that it never opens.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    # Estimation
    "estimate": "estimation.estimator",
    "estimate_joint": "estimation.joint",
    "spectrum": "estimation.spectrum",
    "Tracker": "tracking.tracker",
    "cramer_rao_bound": "model.bounds",
    "Estimate": "estimation.result",
    "Status": "estimation.result",
    # Files
    "Array": "model.array",
    "load_scene": "io.config.scene_file",
    "sigmf_sink": "blocks.sigmf_sink",
    "sigmf_source": "blocks.sigmf_source",
    "kraken_source": "blocks.kraken_source",
    # Samples
    "covariance": "model.covariance",
    "covariance_accumulator": "blocks.covariance_accumulator",
    "band_covariance": "blocks.band_covariance",
    "Scene": "sim.scene",
    "Source": "sim.scene",
    "paper_scene": "sim.scene",
    "array_simulator": "blocks.array_simulator",
    # Radios
    "soapy_array_source": "blocks.soapy_array_source",
    "channel_calibration": "blocks.channel_calibration",
    # Messages and motion
    "Actuator": "actuators.interface",
    "actuator_block": "blocks.actuator_block",
    "ape_publisher": "blocks.ape_publisher",
    "selfcal_music": "blocks.selfcal_music",
    "antenna_sweep": "blocks.antenna_sweep",
    "grbl_actuator": "blocks.grbl_actuator",
    "sim_actuator": "blocks.sim_actuator",
    "from_pmt": "blocks.messages",
    "to_pmt": "blocks.messages",
    # A whole receiver
    "Station": "live.station",
    # Display
    "array_display": "gui.array_display",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
