"""IQ WAV and its larger kin, through libsndfile: each pair of tracks is one channel's I and Q."""

from contextlib import ExitStack

import numpy as np

from ..atomic import PathLike
from ..text import FileError
from .recording import Capture, Recording

SUFFIXES = (".wav", ".wave", ".w64", ".rf64", ".flac")


def open_wav(path: PathLike, files: ExitStack) -> Recording:
    """Whatever is opened is closed with `files`."""
    try:
        import soundfile
    except ImportError:
        raise ImportError(f"{path}: install python3-soundfile to read it") from None
    stream = files.enter_context(open(path, "rb"))  # noqa: SIM115
    try:
        file = files.enter_context(soundfile.SoundFile(stream))
    except RuntimeError:
        problem = "libsndfile cannot read it; if it has no header, name its samples with --format"
        raise FileError(path, None, problem) from None
    if file.channels % 2:
        problem = f"has {file.channels} track(s); each channel needs two, I and then Q"
        raise FileError(path, None, problem)

    def read(start: int, count: int) -> np.ndarray:
        try:
            file.seek(start)
            tracks = file.read(count, "float32", always_2d=True)
        except RuntimeError:
            tracks = ()
        if len(tracks) < count:
            raise FileError(path, None, "is damaged or cut off; copy it again")
        return tracks.view(np.complex64).T

    captures = [Capture(sample_rate_hz=float(file.samplerate))]
    return Recording(str(path), file.channels // 2, file.frames, read, files, captures=captures)
