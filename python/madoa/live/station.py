"""A direction finder that runs as a live file describes."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from ..io.atomic import PathLike
from ..io.config.live_file import LiveFile, load_live
from ..model.array import Array
from ..tracking.frame_result import FrameResult
from .commands import Commands, obey
from .flowgraph import Flowgraph
from .latest import Latest, Record
from .navigation import Navigation
from .outputs import Outputs
from .page.content import StationContent
from .record_queue import RecordQueue
from .status import StationStatus

# A reader of a radio's results may fall this far behind: 100 s at the default frame rate.
_QUEUED_RECORDS = 2048
# How soon the station's thread notices that it should stop.
_POLL_S = 0.05


class Station:
    """The radio, estimator, motors and outputs of a live file, as ``madoa live`` runs them.

        with madoa.Station.load("live.yaml") as station:
            for record in station.results():
                print(record["azimuth_deg"])

    The file's outputs are written whether or not anything reads `results`. Leaving the ``with``
    stops the motors, completes the files, and raises `error` if there is one. A station runs once.
    """

    def __init__(self, live: LiveFile) -> None:
        self._live = live
        source = live.source
        # A recording is played as fast as it can be, and none of its frames may be lost.
        is_endless = source.options.get("repeat", source.kind != "sigmf")
        capacity = _QUEUED_RECORDS if is_endless else None
        self._from_estimator = RecordQueue[FrameResult](capacity)
        self._to_reader = RecordQueue[Record](capacity)
        self._graph: Flowgraph | None = Flowgraph(live, self._from_estimator.put)
        self._last_status = self._graph.status()
        self._latest = Latest()
        self._navigation = Navigation(live, self._graph.receiver.recorded_poses)
        self._page: StationContent | None = None
        self._url: str | None = None
        self._outputs: Outputs | None = None
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        log: PathLike | None = None,
        recording: PathLike | None = None,
        web: str | int | None = None,
        overwrite: bool = False,
    ) -> "Station":
        """Read a live file and open its radio. The keywords override the file's ``outputs``."""
        live = load_live(path)
        return cls(live.with_outputs(web, log=log, recording=recording, overwrite=overwrite))

    @property
    def array(self) -> Array:
        """The array as it is now, after any retune or new layout."""
        return self._status().array

    @property
    def url(self) -> str | None:
        """The page's address with its token, once the station has started, if it serves one."""
        return self._url

    @property
    def running(self) -> bool:
        """From `start` until `stop`, or until a recording has been played to its end."""
        return self._thread is not None and self._thread.is_alive()

    @property
    def problem(self) -> str | None:
        """Why no frames are being estimated at present, if that is known."""
        return self._status().problem

    @property
    def error(self) -> Exception | None:
        """What ended the source, the recording or the log early, if anything did."""
        status, log_error = self._status(), self._outputs.error if self._outputs else None
        return self._failure or status.source_error or status.recording_error or log_error

    @property
    def counts(self) -> dict[str, int]:
        """Every fault and loss so far, by name."""
        unreported = self._from_estimator.dropped + self._to_reader.dropped
        return self._status().counts | {"unreported_frames": unreported}

    def results(self, duration_s: float | None = None) -> Iterator[Record]:
        """Each frame's record, in order, until the station stops or `duration_s` has passed.

        A record is a dictionary with the keys of the ``doa`` and ``ape`` messages, and NumPy arrays
        in their shapes. A reader that falls far behind a radio misses the oldest.
        """
        if self._thread is None:
            raise RuntimeError("the station has not started; use it in a with, or call start()")
        end_s = time.monotonic() + (math.inf if duration_s is None else duration_s)
        while (left_s := end_s - time.monotonic()) > 0:
            if (record := self._to_reader.get(None if left_s == math.inf else left_s)) is None:
                return
            yield record

    def latest(self) -> list[Record]:
        """The newest record of each band, in ascending frequency."""
        return [dict(band.newest.record) for band in self._latest.bands()]

    def command(self, line: str) -> None:
        """Obey one of ``madoa live``'s commands, such as ``frequency 2.45 GHz`` or ``disarm``."""
        if not self.running:
            raise RuntimeError("the station is not running")
        obey(self._commands(), line)

    def start(self) -> None:
        """Open the outputs and start the radio."""
        if self._thread is not None or self._graph is None:
            raise RuntimeError("a station runs only once; load the file again")
        with ExitStack() as files:
            self._outputs = Outputs(self._live.outputs.options, files)
            files.enter_context(self._navigation.running())
            if self._live.web:
                from ..web.server import serving  # aiohttp takes a moment to load.

                self._page = StationContent(
                    self._status, self._commands, self._latest, self._navigation
                )
                self._url = files.enter_context(serving(self._live.web, self._page))
            try:
                self._graph.start()
            except KeyboardInterrupt:  # It is raised once the blocks have begun to run.
                self._graph.stop()
                self._graph.wait()
                raise
            self._thread = threading.Thread(
                target=self._run, args=(self._graph, files.pop_all()), name="station", daemon=True
            )
        # Blocks that are still running when Python ends crash it, with their files incomplete.
        atexit.register(self.stop)
        self._thread.start()

    def stop(self) -> None:
        """Stop the motors and the radio, and complete the files. `results` still gives the rest."""
        self._stopping.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def __enter__(self) -> "Station":
        self.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        self.stop()
        if kind is None and (error := self.error):
            raise error

    def _status(self) -> StationStatus:
        graph = self._graph
        return self._last_status if graph is None else graph.status()

    def _commands(self) -> Commands:
        graph = self._graph
        if graph is None:
            return {}
        commands = {**graph.commands(), **self._navigation.commands()}
        for usage in commands:
            if usage.split()[0] in ("frequency", "band"):
                commands[usage] = partial(self._change_signals, commands[usage])
        return commands

    def _change_signals(self, action: Callable[[str], None], text: str) -> None:
        action(text)
        self._latest.forget()

    def _run(self, graph: Flowgraph, files: ExitStack) -> None:
        waiter = threading.Thread(target=graph.wait, daemon=True)
        waiter.start()
        try:
            with files:
                if graph.recorder:
                    files.callback(graph.recorder.sink.close)
                try:
                    while waiter.is_alive() and not self._stopping.is_set():
                        if result := self._from_estimator.get(_POLL_S):
                            self._deliver(result, graph)
                    graph.wait_for_disk()
                finally:
                    graph.stop()
                    waiter.join()
                    last_offset = graph.recorded_up_to()
                # A frame that is not whole in the recording could not be replayed.
                while result := self._from_estimator.get(0):
                    if result.sample_offset <= last_offset:
                        self._deliver(result, graph)
        except Exception as error:
            self._failure = error
        finally:
            # Letting go of the flowgraph closes the radio, for the next station to open.
            self._last_status, self._graph = graph.status(), None
            self._to_reader.close()
            atexit.unregister(self.stop)

    def _deliver(self, result: FrameResult, graph: Flowgraph) -> None:
        assert self._outputs is not None
        pose = self._navigation.pose(result, self._stopping)
        record = result.record() | self._navigation.fields(pose, result)
        if graph.recorder and (self._navigation.is_mapped or pose.has_heading):
            graph.recorder.sink._recorder.add_pose(result.sample_offset, pose)
        self._outputs.write(record)
        reading = self._latest.add(result, record)
        if self._page:
            self._page.add(reading)
        self._to_reader.put(dict(record))
