"""The tracker's state file."""

import json
from typing import Any

import numpy as np

from ..model import checks
from ..model.array import ARGUMENTS, Array
from ..tracking.direction_history import DirectionHistory
from ..tracking.position_memory import PositionMemory
from ..tracking.position_posterior import Evidence, PositionPosterior
from ..tracking.tracker import Tracker
from . import atomic
from .atomic import PathLike
from .text import FileError, read_text

FORMAT = 2
KIND = "madoa tracker state"
MAX_BYTES = 32 << 20


def save_tracker(tracker: Tracker, path: PathLike) -> None:
    """Write the array, the settings and the memory. An older state is replaced in one step."""
    memory = tracker._memory.ended()
    stored = memory.stored
    state = {
        "kind": KIND,
        "format": FORMAT,
        "array": {name: getattr(tracker.array, name) for name in ARGUMENTS},
        "settings": tracker._options,
        "prior": {"centre": stored.centre, "variance": stored.variance, "scales": stored.scales},
        "evidence": vars(stored.evidence),
        "history": vars(memory.history),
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
        loaded._memory = _memory(state, loaded._memory.stored)
    except KeyError as error:
        raise FileError(path, None, f"not a whole tracker state: it lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise FileError(path, None, f"not a usable tracker state: {error}") from None
    return loaded


def _numbers(section: dict[str, Any], key: str, *shape: int) -> np.ndarray:
    value = section[key] if all(shape) else np.zeros(shape)
    return checks.finite_array(key, value, shape, broadcast=False)


def _memory(state: dict[str, Any], blank: PositionPosterior) -> PositionMemory:
    prior, sums, size = state["prior"], state["evidence"], len(blank.centre)
    variance = _numbers(prior, "variance", size)
    if (variance <= 0).any():
        raise ValueError("its variances must be above zero")
    centre, jitter = _numbers(prior, "centre", size), checks.real("jitter", sums["jitter"], 0)
    if state["format"] == 1:
        evidence = _format_1_evidence(sums, blank, jitter)
        return PositionMemory(
            PositionPosterior(blank.model, centre, variance, blank.scales, evidence)
        )
    evidence = Evidence(
        _numbers(sums, "information", *blank.evidence.information.shape),
        _numbers(sums, "score", *blank.evidence.score.shape),
        jitter,
    )
    scales, heard = _numbers(prior, "scales", *blank.scales.shape), state["history"]
    count = len(heard["directions"])
    return PositionMemory(
        PositionPosterior(blank.model, centre, variance, scales, evidence),
        DirectionHistory(
            _numbers(heard, "directions", count, 3), _numbers(heard, "weights", count, 2)
        ),
    )


def _format_1_evidence(sums: dict[str, Any], blank: PositionPosterior, jitter: float) -> Evidence:
    """Format 1 summed the frames, and divided by how often their residuals had repeated.

    Its positions did not allow for ranges, coupling or channel errors. They are restored as they
    were, but no motor moves on their word alone.
    """
    size, channels = len(blank.centre), blank.model.channels
    residual = _numbers(sums, "residual", 2, channels, channels)
    energy, misfit = (checks.real(key, sums[key], 0) for key in ("energy", "misfit"))
    repeated = (residual**2).sum() / energy / (1 + 3 / channels) if energy else 1.0
    share = 1 / max(1.0, repeated, 0.1 * misfit)
    information, score = blank.evidence.information.copy(), blank.evidence.score.copy()
    information[0, :size, :size] = share * _numbers(sums, "information", size, size)
    score[0, :size] = share * _numbers(sums, "pull", size)
    return Evidence(information, score, share * jitter)
