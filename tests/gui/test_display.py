from itertools import combinations

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, madoa
from support.messaging import Tap, post
from support.qt import application, shown
from support.streams import running


def view_of(scene, **options):
    """The estimator's first view of a scene."""
    R, graph = madoa.covariance(scene.samples(1000)), gr.top_block()
    estimator = madoa.selfcal_music(scene.array, len(scene.sources), snapshots=1000, **options)
    graph.connect(blocks.vector_source_c(R.ravel(), False, R.size), estimator)
    view = Tap(graph, estimator, "view")
    with running(graph):
        return view.first()


@pytest.fixture
def display():
    application()
    block, graph = madoa.array_display(period_s=0.01), gr.top_block()
    silent = madoa.ape_publisher(madoa.paper_scene().array)
    graph.msg_connect(silent, "correction", block, "view")
    block.qwidget().show()
    with running(graph):
        yield block
    block.qwidget().close()


def test_it_draws_what_was_estimated(display):
    scene, board = madoa.paper_scene(1), display.qwidget()
    view, wavelength_m = view_of(scene), scene.array.wavelength_m
    view["position_covariance_m2"].reshape(12, 4)[7] = (
        np.array([9, 0, 0, 1]) * (0.01 * wavelength_m) ** 2
    )
    post(display, "view", view)
    shown(lambda: len(board.errors.estimated.data))

    true_deg = [source.azimuth_deg for source in scene.sources]
    (azimuths, after), before = board.spectrum.after.getData(), board.spectrum.before.getData()[1]
    near = np.abs(azimuths - np.c_[true_deg]) < 0.1
    assert all(after[peak].max() > before.max() + 10 for peak in near)
    assert board.history.dots["ok"].getData()[1] == pytest.approx(true_deg, abs=0.1)
    bars = board.history.marks["ok"].getData()[1].reshape(4, 2)
    assert np.ptp(bars, axis=1) == pytest.approx(6 * view["azimuth_std_deg"])
    true = (scene.array.positions_m[:, :2] + scene.position_error_m)[7:] / wavelength_m
    assert np.transpose(board.array.estimated.getData()) == pytest.approx(true, abs=0.03)
    ellipse = np.transpose(board.errors.ellipses.getData())[:33]
    assert np.ptp(ellipse, axis=0) == pytest.approx([0.18, 0.06])

    move_m = np.outer(np.arange(12) == 8, [0.1, 0]) * wavelength_m
    post(
        display, "view", view | {"moving": True, "move_m": move_m, "position_error_m": np.zeros(24)}
    )
    shown(lambda: len(board.array.moves.getData()[0]))
    tail, tip = np.transpose(board.array.moves.getData())[:2]
    assert tail == pytest.approx(true[1], abs=0.03)
    assert tip - tail == pytest.approx([0.1, 0])


def test_a_ring_gets_a_compass_and_no_error_panel(display):
    view = view_of(madoa.Scene(madoa.Array.circle(5, 0.2, 433.92e6), [215]))
    words = {"range_m": [3.5], "model_error_db": -21.0, "reason": "an <echo>", "heading_deg": 90.0}
    post(display, "view", view | words)
    board = display.qwidget()
    shown(lambda: board.compass.isVisible() and len(board.compass.sources.data))
    assert not board.errors.isVisible()
    x, y = board.compass.after.getData()
    for point in (complex(*np.ravel(board.compass.sources.getData())), max(x + 1j * y, key=abs)):
        assert np.angle(point, deg=True) % 360 == pytest.approx(215, abs=1)
    # With +y facing east, north lies along -x.
    assert board.compass.north.pos().x() < -0.8
    text = board.status.text().replace("&nbsp;", " ")
    assert all(each in text for each in ("at 3.5 m", "model error -21 dB", "an &lt;echo&gt;"))


def test_no_label_covers_another(display):
    board = display.qwidget()
    board.resize(board.minimumSize())
    view = view_of(madoa.paper_scene(1))
    for epoch in (1, 2):
        post(display, "view", view | {"epoch": epoch})
        shown(lambda: f"moves: {epoch}" in board.status.text())  # noqa: B023
    boxes = [label.sceneBoundingRect().adjusted(4, 4, -4, -4) for label in board.array.labels]
    assert sum(label.isVisible() for label in board.array.labels) == 12
    assert not any(one.intersects(other) for one, other in combinations(boxes, 2))


def test_elevation_gives_a_sky_map(display):
    turn = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    array = madoa.Array(0.09 * np.column_stack([np.cos(turn), np.sin(turn)]), 2.4e9)
    post(
        display, "view", view_of(madoa.Scene(array, [madoa.Source(201, 40)]), elevation_deg=(0, 90))
    )
    sky = display.qwidget().sky
    shown(lambda: sky.isVisible() and sky.image.image is not None)
    row, column = np.unravel_index(sky.image.image.argmax(), sky.image.image.shape)
    peak = sky.image.mapRectToView(sky.image.boundingRect())
    azimuth = peak.left() + peak.width() * (column + 0.5) / sky.image.width()
    elevation = peak.top() + peak.height() * (row + 0.5) / sky.image.height()
    assert (azimuth, elevation) == pytest.approx((201, 40), abs=2)


def test_status_and_health_show_and_bad_messages_do_no_harm(display):
    view = view_of(madoa.paper_scene(1))
    for key in view:
        post(display, "view", view | {key: "x"})
    for port in ("view", "status", "health"):
        post(display, port, pmt.PMT_T)
    post(display, "view", view | {"dead_channels": [3], "epoch": 7})
    post(display, "health", {"clipping_channels": [5]})
    post(display, "status", {"state": "halted", "reason": "antenna 9 <b>", "epoch": 1})
    post(display, "status", {"event": "silent", "problem": "no samples"})
    post(display, "status", {"state": "settled", "armed": False})
    wanted = (
        "moves: 7",
        "3 dead",
        "5 clipping",
        "halted",
        "antenna 9 &lt;b&gt;",
        "dry run",
        "no samples",
    )
    label = display.qwidget().status
    shown(lambda: all(words in label.text().replace("&nbsp;", " ") for words in wanted))


def test_the_demo_window_obeys_its_controls():
    from gnuradio.madoa.gui.demo_window import DemoWindow

    application()
    window = DemoWindow(0)
    loop = window.loop
    doa = Tap(loop, loop.estimator, "doa")
    before_m = loop.simulator.positions_m
    window.push.click()
    assert (loop.simulator.positions_m != before_m).any(axis=1).sum() == 1
    window.direction.setValue(140)
    window.snr.setValue(20)
    window.show()
    with running(loop):
        found = doa.first(status="ok")
        shown(lambda: len(window.display.qwidget().errors.estimated.data))
    window.close()
    assert found["azimuth_deg"][-1] == pytest.approx(140, abs=0.2)
    assert found["power_db"] == pytest.approx([20] * 4, abs=1)
