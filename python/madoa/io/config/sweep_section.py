"""The keys of a live file's ``sweep`` section."""

from collections.abc import Callable
from typing import Any

from ...control.sweep.plan import ORDERS
from . import units
from .document import Value


def sweep_readers(wavelength_m: float) -> dict[str, Callable[[Value], Any]]:
    """Each key is an argument of `madoa.antenna_sweep`."""
    lengths = units.lengths(wavelength_m)

    def stops_m(value: Value) -> list[Any]:
        value.refuse_decimal_commas()
        return [
            stop.quantities(lengths, count=2) if stop.is_list else stop.quantity(lengths)
            for stop in value.items()
        ]

    return {
        "antenna": Value.whole,
        "axis": lambda value: value.choice("xy"),
        "span_m": lambda value: value.quantities(lengths, count=2),
        "stops": Value.whole,
        "stops_m": stops_m,
        "order": lambda value: value.choice(ORDERS),
        "accuracy_deg": lambda value: value.quantity(units.ANGLE),
        "settle_s": lambda value: value.quantity(units.TIME),
        "return_to_start": Value.flag,
        "min_spacing_m": lambda value: value.quantity(lengths),
    }
