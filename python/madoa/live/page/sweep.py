"""A sweep's progress on the page."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numpy.typing import ArrayLike

from ...blocks.actuator_block import actuator_block
from ...io.config.live_file import LiveFile
from ..commands import Commands, actuator_commands
from ..latest import Latest
from ..navigation import Navigation
from ..receiver import Receiver
from ..status import MotorStatus, StationStatus
from .content import StationContent
from .state import Json, array_state, rounded

# Takes the moving antenna's stops (N, 2) in metres, how many are done, and a few words.
ShowProgress = Callable[[ArrayLike, int, str], None]


@contextmanager
def sweep_page(
    live: LiveFile, receiver: Receiver, actuator: actuator_block | None
) -> Iterator[ShowProgress]:
    """Serve the page meanwhile, if the live file asks for one, and print its address."""
    if live.web is None:
        yield lambda *_: None
        return
    from ...web.server import serving  # aiohttp takes a moment to load.

    def status() -> StationStatus:
        return StationStatus.of(receiver, motors=actuator and MotorStatus.of(actuator, None))

    def commands() -> Commands:
        return actuator_commands(actuator) if actuator else {}

    content = _SweepContent(status, commands, Latest(), Navigation(live))
    with serving(live.web, content) as url:
        print(f"The page is at {url}", file=sys.stderr, flush=True)
        yield content.show


class _SweepContent(StationContent):
    _sweep: Json | None = None

    def show(self, stops_m: ArrayLike, done: int, text: str) -> None:
        stops_mm = [[1e3 * x, 1e3 * y] for x, y, *_ in rounded(stops_m, 5)]
        self._sweep = {"stops_mm": stops_mm, "done": int(done), "text": text}

    def state(self, band: int | None) -> Json:
        array = array_state(self._status().array, None)
        sweep = self._sweep or {"stops_mm": [], "done": 0, "text": "starting"}
        changes = {"array": array, "sweep": sweep, "silent_s": 0, "is_mapped": False}
        return super().state(band) | changes
