"""A station's recordings: the live file's own, and those that a command starts and stops."""

import math
import time
from pathlib import Path

from ..blocks.selfcal_music import selfcal_music
from ..blocks.sigmf_sink import sigmf_sink
from ..io.config.live_file import LiveFile
from ..io.sigmf import names
from ..model.array import Array

# A disk that has not caught up by then is taken to hang.
_DISK_WAIT_S = 10.0


class Recorder:
    """A command never chooses a name, nor overwrites: its recordings are named after the time."""

    def __init__(self, live: LiveFile, array: Array) -> None:
        options = live.outputs.options
        self.sink = sigmf_sink(
            options.get("recording"), array, overwrite=options.get("overwrite", False)
        )
        self._stem = names.stem(options.get("recording") or "recording")

    @property
    def name(self) -> str | None:
        """Of the recording being made."""
        return Path(self.sink.path).name if self.sink.path else None

    def switch(self, estimator: selfcal_music, word: str) -> None:
        if word.lower() not in ("start", "stop"):
            raise ValueError("write record start, or record stop")
        if word.lower() == "stop":
            self.sink.close()
        elif self.sink.path is None:
            self.sink.record(f"{self._stem}-{time.strftime('%Y%m%d-%H%M%S')}", estimator.array)

    def wait_for(self, offset: int) -> None:
        """Until the stream has been recorded up to this sample."""
        deadline_s = time.monotonic() + _DISK_WAIT_S
        while self.sink.path and self.sink.stream_samples < offset:
            if time.monotonic() > deadline_s:
                return
            time.sleep(0.01)

    def end(self) -> float:
        """The stream's sample that the recording has reached; inf if none is being made."""
        return self.sink.stream_samples if self.sink.path else math.inf
