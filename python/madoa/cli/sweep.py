"""``madoa sweep``: step one antenna through its stops, or replay a recording of that."""

import argparse
import runpy
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..actuators.interface import Actuator
from ..control.sweep.fit import Search, fit_sweep
from ..io.config.live_file import LiveFile, load_live
from ..io.sigmf.names import is_sigmf
from ..io.sweep_recording import read_sweep
from ..location.pose import Pose
from . import arguments
from .sweeps.report import Report, pose_of


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a live file with a sweep section, or a recording of a sweep")
    add(
        "--actuator",
        metavar="SCRIPT.py:NAME",
        help="your own madoa.Actuator: a class or function of the script, with no arguments",
    )
    add(
        "--sources",
        type=arguments.count_or_auto,
        default=argparse.SUPPRESS,
        metavar="K",
        help="how many there are, or auto (default: as the file says)",
    )
    add("--json", action="store_true", help="print one JSON object an estimate, in place of tables")
    add("--plot", type=Path, metavar="FILE", help="draw the beam and the stops, anew as it goes")
    add("--log", type=Path, metavar="FILE", help="write every estimate to a .csv or .jsonl file")
    add("--recording", type=Path, metavar="NAME", help="record each stop's samples as SigMF")
    add("--overwrite", action="store_true", help="replace the files that it writes, if they exist")
    arguments.add_web_flag(parser)
    parser.epilog = (
        "Without an actuator in the file, it asks you to move the antenna by hand. Ctrl-C stops "
        "the motors, and estimates from the stops so far."
    )


def run(args: argparse.Namespace) -> int:
    if args.plot:
        from . import plots  # Matplotlib takes a second to load.

        plots.check_name(args.plot)
    if is_sigmf(args.file):
        return _replay(args, args.file, None)
    live = load_live(args.file)
    live = live.with_outputs(
        args.web, log=args.log, recording=args.recording, overwrite=args.overwrite
    )
    if "sources" in args:
        options = live.estimator.options | {"sources": args.sources}
        live = replace(live, estimator=replace(live.estimator, options=options))
    if live.estimator.options.get("method", "ml") != "ml":
        with live.estimator.blame():
            raise ValueError("a sweep is fitted by the method ml alone; leave method out")
    if live.bands and live.bands.options["bands"] is not None:
        with live.bands.blame():
            raise ValueError("a sweep takes one band; write {offset_hz: ..., bandwidth_hz: ...}")
    if live.source.kind == "sigmf":
        return _replay(args, live.source.options["path"], live)
    if live.sweep is None:
        raise ValueError(
            f"{args.file} has no sweep section; add one, such as 'sweep: {{span_m: [0.1, 1.5]}}'"
        )
    own = _own_actuator(args.actuator, live)
    from .sweeps.session import operate  # GNU Radio is slow to load, and a mistake need not wait.

    return operate(live, own, args.json, args.plot)


def _replay(args: argparse.Namespace, path: str | Path, live: LiveFile | None) -> int:
    for flag in ("recording", "actuator", "web"):
        if vars(args)[flag] is not None:
            raise ValueError(f"--{flag} cannot go with a replay; leave it out")
    stops, antenna, search = read_sweep(path)
    settings = vars(search) | (live.estimator.only(vars(search)) if live else {})
    if "sources" in args:
        settings["sources"] = args.sources
    outputs = {"log": args.log} if args.log else {}
    with ExitStack() as files:
        options = live.outputs.options if live else outputs | {"overwrite": args.overwrite}
        report = Report(options, pose_of(live) if live else Pose(), args.json, args.plot, files)
        report.conclude(fit_sweep(stops, antenna, Search.checked(**settings)))
    return 0


def _own_actuator(name: str | None, live: LiveFile) -> Actuator | None:
    """Only the command line can name code to run; a file never does."""
    if (name is None) == (live.actuator is not None and live.actuator.kind == "own"):
        raise ValueError("--actuator and 'actuator: {kind: own}' in the file go only together")
    if name is None:
        return None
    script, _, maker = name.rpartition(":")
    if not script:
        raise ValueError("--actuator takes a script and a name in it, as in stage.py:Stage")
    names = runpy.run_path(script)
    if not callable(names.get(maker)):
        raise ValueError(f"--actuator: {script} has no class or function {maker!r}")
    try:
        actuator = names[maker]()
    except TypeError as error:
        raise ValueError(f"--actuator: {maker}() failed: {error}") from None
    if not isinstance(actuator, Actuator):
        raise ValueError(f"--actuator: {maker}() must give a madoa.Actuator, not {actuator!r}")
    return actuator
