import ast
import inspect

import numpy as np
import pytest
import yaml
from gnuradio import gr, madoa
from support.companion import DEFINITIONS, built, complaints, placed
from support.heimdall import Heimdall, frame
from support.streams import feed, gaussian, running, samples_of, tap, until

SPECS = {
    spec["id"]: spec
    for spec in (yaml.safe_load(p.read_text()) for p in sorted(DEFINITIONS.glob("*.block.yml")))
}
TEXTS = [
    (key, parameter["id"])
    for key, spec in SPECS.items()
    for parameter in spec["parameters"]
    if parameter.get("dtype") in ("string", "file_open", "file_save", "dir_select")
]
AWKWARD = "C:\\new\\o'neil \"day\" ${1} %s {0}'); print('ü"


def generated(block):
    """The statements that Companion writes for a block, parsed."""
    pieces = [block.templates.render("make"), block.templates.render("var_make")]
    return [ast.parse(code) for code in (*pieces, *block.get_callbacks())]


@pytest.mark.parametrize("key", SPECS)
def test_a_definition_is_complete(key):
    spec = SPECS[key]
    assert (DEFINITIONS / f"{key}.block.yml").exists()
    assert spec["category"].startswith("[MADOA]")
    assert spec["asserts"]
    assert len(spec["documentation"]) > 100
    block = placed(key)
    assert not [text for text in complaints(block) if "did not evaluate" in text]
    calls = [
        node
        for tree in generated(block)
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).removeprefix("madoa.") in dir(madoa)
    ]
    for call in calls:
        signature = inspect.signature(getattr(madoa, call.func.attr))
        signature.bind(*call.args, **{word.arg: word for word in call.keywords if word.arg})


@pytest.mark.parametrize(("key", "name"), TEXTS)
def test_text_stays_text(key, name):
    """Awkward text changes the generated code in string constants only, and arrives unaltered."""
    plain, awkward = (generated(placed(key, **{name: text})) for text in ("a b", AWKWARD))
    for node in (node for tree in plain for node in ast.walk(tree)):
        if isinstance(node, ast.Constant) and node.value == "a b":
            node.value = AWKWARD
    assert list(map(ast.dump, awkward)) == list(map(ast.dump, plain))


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("madoa_kraken_source", {"host": "kraken:5000"}),
        ("madoa_kraken_source", {"frequency_hz": 433}),
        ("madoa_kraken_source", {"channels": 1}),
        ("madoa_sigmf_source", {"path": ""}),
        ("madoa_sigmf_sink", {"path": "r", "array": "madoa.Array([0, 0.06], 2.4e9)"}),
    ],
)
def test_mistakes_show_before_a_run(key, values):
    (complaint,) = complaints(placed(key, **values))
    assert complaint.endswith("failed.")


def test_the_generated_blocks_record_and_replay(tmp_path):
    samples, path = gaussian(2, 100), tmp_path / "o'neil's day"
    array = "madoa.Array([0, 0.06], 2.4e9)"
    sink = placed("madoa_sigmf_sink", path=path, array=array, channels=2, description=AWKWARD)
    source = placed("madoa_sigmf_source", path=path, channels=2)
    assert complaints(sink) == complaints(source) == []
    top, recorder = gr.top_block(), built(sink)
    feed(top, recorder, samples)
    top.run()
    top, player = gr.top_block(), built(source)
    sinks = tap(top, player, 2)
    top.run()
    np.testing.assert_array_equal(samples_of(sinks), samples)


def test_the_generated_kraken_source_streams():
    samples = gaussian(5, 100)
    with Heimdall([frame(0, samples)]) as server:
        place = {"host": server.host, "port": server.port, "control_port": server.control_port}
        top, source = gr.top_block(), built(placed("madoa_kraken_source", gain_db="", **place))
        sinks = tap(top, source, 5)
        with running(top):
            until(lambda: all(len(sink.data()) == 100 for sink in sinks))
    np.testing.assert_array_equal(samples_of(sinks), samples)
