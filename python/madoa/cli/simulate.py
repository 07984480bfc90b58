"""``madoa simulate``: the samples of a scene, with its array and its truth beside them."""

import argparse
import errno
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..io import atomic
from ..io.config.scene_file import load_scene, save_truth
from ..io.samples.sample_writers import RAW, files_for, write_samples
from ..io.sigmf.names import is_sigmf
from ..model import checks
from ..model.array import Array
from ..sim.scene import (
    COUPLINGS,
    ECHO_RANGE_DB,
    RANGE_LIMITS_M,
    SNR_RANGE_DB,
    Scene,
    Source,
    in_world,
    paper_scene,
)
from ..sim.worlds import WORLDS
from . import arguments
from .progress import progress_bar

_PIECE = 1 << 13


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "With no options, the scene is the paper's: 12 antennas and 4 sources. Beside the samples "
        "go NAME.array.yaml and NAME.truth.json, which is a scene file that gives the same samples."
    )
    add = parser.add_argument
    add(
        "output",
        type=Path,
        metavar="OUTPUT",
        help="NAME.sigmf-meta, NAME.npy, NAME.mat, or NAME.cf32 for one raw file a channel",
    )
    add("--scene", metavar="FILE", help="a scene file: the array, its faults and the sources")
    add("--array", metavar="FILE", help="an array file, in place of the paper's array")
    add(
        "--directions",
        type=float,
        nargs="+",
        metavar="DEG",
        help="the sources' azimuths (default: drawn from 30 to 150)",
    )
    add("--snr", type=float, metavar="DB", help="of each source at one antenna (default: 10)")
    add(
        "--ranges",
        type=float,
        nargs="+",
        metavar="M",
        help="the sources' distances in metres: one for all, or one each (default: far)",
    )
    add("--coupling", type=str.lower, choices=COUPLINGS, help="between antennas (default: none)")
    add(
        "--echoes",
        type=float,
        metavar="DB",
        help="the power of each source's 8 echoes together, such as -20 (default: none)",
    )
    add(
        "--world",
        type=str.lower,
        choices=WORLDS,
        metavar="NAME",
        help=f"draws what the three above leave unsaid, and phase errors: {', '.join(WORLDS)}",
    )
    add(
        "--samples",
        type=arguments.count,
        default=10_000,
        metavar="N",
        help="for each channel (default: %(default)s)",
    )
    add("--seed", type=int, metavar="N", help="of all that is drawn (default: the scene's, or 0)")
    add("--overwrite", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> int:
    scene = _scene(args)
    array, output = scene.array, args.output
    data = files_for(output, array.channels)
    array_path, truth_path = output.with_suffix(".array.yaml"), output.with_suffix(".truth.json")
    for path in (*data, array_path, truth_path):
        atomic.check_free(path, args.overwrite)
    size = 8 * array.channels * args.samples
    if size > shutil.disk_usage(output.parent).free:
        problem = f"{size / 1e9:.3g} GB do not fit on its disk; ask for fewer --samples"
        raise OSError(errno.ENOSPC, problem, str(output))

    pieces = _pieces(scene, args.samples)
    write_samples(
        output, pieces, args.samples, array, scene.sample_rate_hz, overwrite=args.overwrite
    )
    array.save(array_path, overwrite=args.overwrite)
    save_truth(scene, truth_path, array_path.name, overwrite=args.overwrite)

    directions = ", ".join(f"{source.azimuth_deg:.2f}" for source in scene.sources)
    print(
        f"Wrote {args.samples} samples of {array.channels} channels; the truth is in {truth_path}"
    )
    print(f"Sources at azimuth (deg): {directions or 'none'}")
    if any(source.range_m < np.inf for source in scene.sources):
        print(f"Their ranges (m): {', '.join(f'{source.range_m:.4g}' for source in scene.sources)}")
    print(f"Next: madoa estimate {_input_words(output, array_path)}")
    return 0


def _scene(args: argparse.Namespace) -> Scene:
    if args.seed is not None:
        checks.whole("--seed", args.seed, 0, 2**64 - 1)
    if args.scene is not None:
        for name in ("array", "directions", "snr", "ranges", "coupling", "echoes", "world"):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name} cannot go with --scene; set it in the scene file")
        return load_scene(args.scene, seed=args.seed)
    paper = paper_scene(args.seed or 0)
    array = paper.array if args.array is None else Array.load(args.array)
    sources = _sources(args, list(paper.sources[: max(array.channels // 3, 1)]))
    if args.echoes is not None:
        checks.real("--echoes", args.echoes, *ECHO_RANGE_DB)
    coupling = args.coupling or "none"
    scene = Scene(array, sources, seed=paper.seed, coupling=coupling, echo_db=args.echoes)
    scene = in_world(scene, args.world or "ideal")
    return scene.replace(coupling=coupling) if args.coupling else scene


def _sources(args: argparse.Namespace, sources: list[Source]) -> list[Source]:
    if args.directions:
        sources = [Source(checks.real("--directions", azimuth)) for azimuth in args.directions]
    if args.snr is not None:
        snr_db = checks.real("--snr", args.snr, *SNR_RANGE_DB)
        sources = [replace(source, snr_db=snr_db) for source in sources]
    if args.ranges:
        if len(args.ranges) not in (1, len(sources)):
            raise ValueError(
                f"--ranges has {len(args.ranges)} values for {len(sources)} source(s); give one, "
                "or one for each of --directions"
            )
        for k, range_m in enumerate(np.broadcast_to(args.ranges, len(sources)).tolist()):
            if range_m != np.inf:
                checks.real("--ranges", range_m, *RANGE_LIMITS_M)
            sources[k] = replace(sources[k], range_m=range_m)
    return sources


def _pieces(scene: Scene, length: int) -> Iterator[np.ndarray]:
    with progress_bar(length, "samples") as bar:
        for done in range(0, length, _PIECE):
            piece = scene.samples(min(_PIECE, length - done))
            yield piece
            bar.update(piece.shape[1])


def _input_words(output: Path, array_path: Path) -> str:
    if is_sigmf(output):
        return shlex.quote(str(output))
    name = shlex.quote(str(output))
    if output.suffix.lower() in RAW:
        name = f"{shlex.quote(str(output.with_suffix('')))}-ch*{output.suffix}"
    return f"{name} --array {shlex.quote(str(array_path))}"
