"""The estimator block's ``doa``, ``ape`` and ``view`` ports."""

import math
import time
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _messages
from ..tracking.frame_result import APE_KEYS, DOA_KEYS, FrameResult
from .messages import extended, to_pmt
from .ports import output_port

_POSITIONS = attrgetter(*APE_KEYS)
# No display draws faster.
_VIEW_PERIOD_S = 0.1
# Waking a receiver's thread costs as much as a tracked frame, and encoding between two estimates
# pushes the tracker's code out of the cache. So while frames are waiting, their results are
# gathered for this long, and then encoded and sent together.
_GATHER_S = 0.01


class ResultPorts:
    """Sends each result as messages. A port that is not connected costs nothing.

    Attributes:
        callbacks: each is given every result as it is, on the block's thread.
    """

    def __init__(self, block: gr.basic_block) -> None:
        self.callbacks: list[Callable[[FrameResult], None]] = []
        self._ports = {name: output_port(block, name) for name in ("doa", "ape", "view")}
        self._block, self._subscribers = block.to_basic_block(), block.message_subscribers
        self._connected: set[str] = set()
        self._pending: list[FrameResult] = []
        self._flush_s = -math.inf
        self._viewed_s: dict[int | None, float] = {}
        # The fields that seldom change are encoded once, as the tails of many messages.
        self._tails_key: object = None
        self._positions_key: object = None
        self._doa_tail = self._array_tail = self._ape_tail = None

    def find_connections(self) -> None:
        self._connected = {
            name for name, port in self._ports.items() if not pmt.is_null(self._subscribers(port))
        }

    def send(self, result: FrameResult) -> None:
        for callback in self.callbacks:
            callback(result)
        if self._connected:
            self._pending.append(result)
            if time.monotonic() >= self._flush_s:
                self.flush()

    def flush(self) -> None:
        """Call it whenever no further frame is waiting."""
        results, self._pending = self._pending, []
        _messages.publish(self._block, [each for r in results for each in self._encoded(r)])
        self._flush_s = time.monotonic() + _GATHER_S

    def _encoded(self, result: FrameResult) -> Iterator[tuple[Any, Any]]:
        """Its messages, each with its port."""
        ports, steady = self._ports, result.steady_fields()
        progress: dict[str, Any] = {"moving": result.moving, **result.counts}
        if (key := (result.array, steady, progress)) != self._tails_key:
            shared = to_pmt(steady | {"dead_channels": np.array(steady["dead_channels"], int)})
            self._tails_key, self._doa_tail = key, extended(shared, progress)
            self._array_tail = extended(shared, {"positions_m": result.array.positions_m})
            self._positions_key = None
        if "doa" in self._connected:
            fields = result.changing_fields(*DOA_KEYS)
            if result.pose:
                fields |= result.pose_fields()
            yield ports["doa"], extended(self._doa_tail, fields)
        if "ape" in self._connected and not result.moving:
            yield ports["ape"], extended(self._with_positions(result), result.changing_fields())
        if "view" in self._connected and self._is_view_due(result):
            fields = result.changing_fields(*DOA_KEYS) | result.pose_fields()
            fields |= progress | result.view_fields()
            yield ports["view"], extended(self._with_positions(result), fields)

    def _with_positions(self, result: FrameResult) -> Any:
        """The tail of ``ape``. A tracker changes the position errors only now and then."""
        arrays = _POSITIONS(result.estimate)
        if (key := [array.tobytes() for array in arrays]) != self._positions_key:
            self._positions_key = key
            self._ape_tail = extended(self._array_tail, dict(zip(APE_KEYS, arrays, strict=True)))
        return self._ape_tail

    def _is_view_due(self, result: FrameResult) -> bool:
        """Each band has its turn, and together they keep to the rate."""
        now_s, bands = time.monotonic(), result.current_bands
        period_s = _VIEW_PERIOD_S * max(len(bands), 1)
        if now_s - self._viewed_s.get(result.band, -math.inf) < period_s:
            return False
        self._viewed_s = {band: s for band, s in self._viewed_s.items() if band in bands}
        self._viewed_s[result.band] = now_s
        return True
