"""What programs may rely on: names, parameters, ports, message keys and flags."""

import argparse
import dataclasses
import inspect
from enum import Enum
from importlib import import_module

import yaml
from gnuradio import madoa
from gnuradio.madoa.blocks.simulated_loop import SimulatedLoop, worn_rig
from gnuradio.madoa.cli.main import COMMANDS

from .companion import DEFINITIONS
from .messaging import Tap
from .streams import running

# GNU Radio's scheduler calls these; programs do not.
SCHEDULERS = {"forecast", "general_work", "work"}


def parameters(function):
    """[name, kind, default] of each, the last as text, or None if it is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    if issubclass(kind, Enum):
        return {member.name: member.value for member in kind}
    found = {}
    if dataclasses.is_dataclass(kind):
        found = {field.name: "attribute" for field in dataclasses.fields(kind)}
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("gnuradio.madoa"):
            continue
        for name, member in vars(base).items():
            if name != "__init__" and (name.startswith("_") or name in SCHEDULERS):
                continue
            if inspect.isfunction(getattr(member, "__func__", member)):
                found[name] = parameters(getattr(kind, name))
            elif not callable(member):
                found[name] = "attribute"
    return found


def python_names():
    named = {name: getattr(madoa, name) for name in madoa.__all__}
    return {
        name: members(each) if inspect.isclass(each) else {"()": parameters(each)}
        for name, each in named.items()
    }


def companion_blocks():
    blocks = {}
    for path in sorted(DEFINITIONS.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        blocks[block["id"]] = {
            "parameters": [each["id"] for each in block["parameters"]],
            "options": [
                f"{each['id']}={option}"
                for each in block["parameters"]
                for option in each.get("options", ())
            ],
        }
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            named = [port["id"] for port in ports if port.get("domain") == "message"]
            streams = [port["dtype"] for port in ports if port.get("domain") != "message"]
            blocks[block["id"]][side] = named + [f"{n}: {t}" for n, t in enumerate(streams)]
    return blocks


def flags():
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"gnuradio.madoa.cli.{command}").configure(parser)
        found[command] = [
            f"{name} {choice}".strip()
            for action in parser._actions
            for name in action.option_strings or [action.dest]
            for choice in ["", *(action.choices or ())]
        ]
    return found


def message_keys():
    """The keys on each port of the closed loop, over one move."""
    scene = madoa.paper_scene()
    loop = SimulatedLoop(scene, worn_rig(scene, speed_m_s=1))
    senders = dict.fromkeys(["doa", "ape", "geometry", "view"], loop.estimator)
    senders |= dict.fromkeys(["correction", "status"], loop.publisher)
    senders |= {"motion": loop.actuator, "truth": loop.simulator}
    taps = {port: Tap(loop, block, port) for port, block in senders.items()}
    with running(loop):
        taps["geometry"].first(state="settled")
        taps["view"].first(epoch=1)
    return {port: sorted({key for each in tap.all() for key in each}) for port, tap in taps.items()}
