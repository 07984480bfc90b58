"""The sweep block's own guards. tests/cli/test_sweep.py runs whole sweeps."""

import numpy as np
import pytest
from gnuradio import gr, madoa
from support.messaging import Tap, post
from support.radio import sim_source
from support.streams import running, until

ARRAY = madoa.Array([0, 0.0625], 2.4e9, [0], error_bound_m=0.001)


class Graph(gr.top_block):
    def __init__(self, source=None, armed=True, stops=40, **options):
        super().__init__()
        scene = madoa.Scene(ARRAY, [70], 0)
        self.source = source or madoa.array_simulator(scene, throttle=True)
        delays = {"latency_s": 0.02, "backlog_s": 0}
        self.sweep = madoa.antenna_sweep(
            ARRAY, stops_m=np.arange(1, stops + 1) / 16, **delays, **options
        )
        self.motors = madoa.sim_actuator(ARRAY, speed_m_s=5, travel_m=3, armed=armed)
        for m in range(2):
            self.connect((self.source, m), (self.sweep, m))
        self.msg_connect(self.sweep, "correction", self.motors, "correction")
        self.msg_connect(self.motors, "motion", self.sweep, "motion")
        if source is None:
            self.msg_connect(self.motors, "move", self.source, "move")
        self.doa, self.status = Tap(self, self.sweep, "doa"), Tap(self, self.sweep, "status")
        self.motion = Tap(self, self.motors, "motion")


def test_it_waits_to_be_armed_then_sweeps_and_returns():
    graph = Graph(armed=False, stops=6)
    with running(graph):
        assert "antenna 1 x +62.500 mm" in graph.status.first(state="dry_run")["reason"]
        assert not graph.motion.all(state="moving")
        graph.motors.set_armed(True)
        final = graph.doa.first(final=True)
        graph.status.first(state="done")
        until(lambda: graph.source.positions_m == pytest.approx(ARRAY.positions_m, abs=1e-5))
    assert [each["stops"] for each in graph.doa.all()] == [1, 2, 3, 4, 5, 6, 6]
    assert final["azimuth_deg"] == pytest.approx([70], abs=0.3)
    assert max(np.abs(m["move_m"]).max() for m in graph.motion.all(state="moving")) <= 0.1


def foreign_move(graph):
    epoch = graph.motion.all()[-1]["epoch"]
    move = {"id": len(graph.motion), "epoch": epoch, "move_m": [0, 0, 0, 1e-3]}
    post(graph.motors, "correction", move)


@pytest.mark.parametrize(
    ("disturb", "cause"),
    [
        (lambda graph: graph.motors.set_armed(False), "disarmed|stopped during a move"),
        (foreign_move, "something else moved|did not move"),
        (lambda graph: graph.source.set_frequency_hz(2.41e9), "retuned or restarted"),
    ],
    ids=["disarmed", "moved", "retuned"],
)
def test_a_surprise_halts_it_with_the_stops_so_far(disturb, cause):
    graph = Graph(sim_source("channels=2", 2, 1e6))
    with running(graph):
        graph.doa.first(stops=2)
        until(lambda: disturb(graph) or graph.sweep.wait_for_end(0.03))
        status, final = graph.sweep.status, graph.doa.first(final=True)
    assert status["state"] == "halted" and any(
        word in status["reason"] for word in cause.split("|")
    )
    assert 2 <= final["stops"] == status["stops"] < 40
    assert final["frequency_hz"] == 2.4e9


def test_overflows_within_a_stop_lose_nothing(tmp_path):
    radio = sim_source("channels=2,overflow_every_s=0.03", 2, 1e6)
    graph = Graph(radio, stops=2, snapshots=100_000, recording=tmp_path / "day")
    with running(graph):
        graph.status.first(state="done")
    assert (tmp_path / "day.sigmf-data").stat().st_size == 2 * 2 * 8 * 100_000
    assert (tmp_path / "day.sigmf-meta").read_text().count("madoa:gap") >= 6
