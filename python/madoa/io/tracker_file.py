"""The tracker's state file."""

import json
from typing import Any

import numpy as np

from ..model import checks
from ..model.array import Array
from ..tracking.position_posterior import Belief, Evidence
from ..tracking.tracker import Tracker
from . import atomic
from .atomic import PathLike
from .text import FileError, read_text

FORMAT = 1
KIND = "madoa tracker state"
MAX_BYTES = 16 << 20


def save_tracker(tracker: Tracker, path: PathLike) -> None:
    """Write the array, the settings and the memory. An older state is replaced in one step."""
    array, belief = tracker.array, tracker._belief
    evidence = dict(vars(belief.evidence))
    residual = np.broadcast_to(evidence["residual"], (array.channels,) * 2)
    evidence["residual"] = np.stack([residual.real, residual.imag])
    state = {
        "kind": KIND,
        "format": FORMAT,
        "array": {
            "positions_m": array.positions_m,
            "frequency_hz": array.frequency_hz,
            "calibrated": array.calibrated,
            "error_bound_m": array.error_bound_m,
            "phase_error_deg": array.phase_error_deg,
        },
        "settings": tracker._options,
        "prior": {"centre": belief.centre, "variance": belief.variance},
        "evidence": evidence,
    }
    text = json.dumps(state, default=np.ndarray.tolist, allow_nan=False)
    atomic.write_text(path, text + "\n")


def load_tracker(path: PathLike, kind: type[Tracker]) -> Tracker:
    """The tracker that `save_tracker` wrote."""
    text = read_text(path, MAX_BYTES)
    try:
        state = json.loads(text)
        if not isinstance(state, dict) or state.get("kind") != KIND:
            raise ValueError("it was not written by Tracker.save")
        if checks.whole("format", state["format"], 1) > FORMAT:
            raise ValueError(f"it has format {state['format']}; upgrade gr-madoa to read it")
        loaded = kind(Array(**state["array"]), **state["settings"])
        loaded._believe(_belief(state, loaded._belief.movable, loaded._setting.offset_axes))
    except KeyError as error:
        raise FileError(path, None, f"not a whole tracker state: it lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise FileError(path, None, f"not a usable tracker state: {error}") from None
    return loaded


def _belief(state: dict[str, Any], movable: np.ndarray, axes: int) -> Belief:
    size, channels = len(movable) * axes, len(state["array"]["positions_m"])

    def numbers(section: str, key: str, *shape: int) -> np.ndarray:
        value = state[section][key] if all(shape) else np.zeros(shape)
        return checks.finite_array(key, value, shape, broadcast=False)

    variance = numbers("prior", "variance", size)
    if (variance <= 0).any():
        raise ValueError("its variances must be above zero")
    real, imaginary = numbers("evidence", "residual", 2, channels, channels)
    sums = {k: checks.real(k, state["evidence"][k], 0) for k in ("jitter", "energy", "misfit")}
    evidence = Evidence(
        numbers("evidence", "information", size, size),
        numbers("evidence", "pull", size),
        residual=real + 1j * imaginary,
        **sums,
    )
    return Belief(movable, numbers("prior", "centre", size), variance, evidence)
