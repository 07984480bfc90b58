"""Checks of plain arguments. Each returns the value in its working type or raises ValueError."""

import math
from numbers import Real
from typing import Any

import numpy as np


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """A whole number from `least` to `most`; 1e5 counts as one, True does not."""
    if type(value) is int and least <= value <= most:
        return value
    if not (_is_real(value) and value == int(value) and least <= value <= most):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number from `least` to `most`."""
    if not _is_real(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not least <= value <= most:
        span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be {span}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if real(name, value) <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}")
    return float(value)


def finite_array(
    name: str, value: Any, shape: tuple[int, ...], broadcast: bool = True
) -> np.ndarray:
    """Finite real numbers of this shape, or with `broadcast`, of one that stretches to it."""
    try:
        given = np.asarray(value).astype(float, casting="same_kind")
        fits = np.isfinite(given).all() and (broadcast or given.shape == shape)
        if fits:
            return np.broadcast_to(given, shape)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be finite real numbers of shape {shape}")


def _is_real(value: Any) -> bool:
    if type(value) not in (int, float) and (type(value) is bool or not isinstance(value, Real)):
        return False
    return abs(value) < 1e308 if type(value) is int else math.isfinite(value)
