"""GNU Radio Companion's own reading of the block definitions, without its window."""

from functools import cache
from pathlib import Path

from gnuradio import gr
from gnuradio.grc.core.platform import Platform

DEFINITIONS = Path(__file__).resolve().parents[2] / "grc"


@cache
def platform():
    loaded = Platform(version=gr.version(), prefs=gr.prefs())
    loaded.build_library()
    return loaded


def placed(key, **values):
    """One block on a new canvas, with `values` typed into its dialog."""
    graph = platform().make_flow_graph()
    graph.options_block.params["id"].set_value("canvas")
    block = graph.new_block(key)
    block.params["id"].set_value("block")
    for name, value in values.items():
        block.params[name].set_value(str(value))
    graph.rewrite()
    block.validate()
    return block


def complaints(block):
    """What Companion shows in red, apart from ports that are not connected."""
    return [text for part in (block, *block.params.values()) for text in part._error_messages]


def built(block):
    """The object that the block's generated code makes."""
    names = {}
    exec(block.templates.render("imports"), names)
    return eval(block.templates.render("make"), names)
