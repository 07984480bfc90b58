import re
import select
import socket
import threading
import time
from contextlib import ExitStack

import numpy as np
import pmt
import pytest
from gnuradio import gr, madoa
from gnuradio.madoa.actuators import grbl_arming, grbl_link
from support.grbl_emulator import Emulator, write_actuator_file
from support.messaging import Tap, post
from support.streams import running, until

ARRAY = madoa.Array(np.arange(7) * 0.0625, 2.4e9, calibrated=[0, 1])
WIRES = [(2, "x", 0, "X", 1), (2, "y", 0, "Y", -1), (3, "x", 1, "Z", 1)]


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(grbl_link, "BOOT_S", 0.1)
    monkeypatch.setattr(grbl_link, "STATUS_PERIOD_S", 0.01)
    monkeypatch.setattr(grbl_link, "SILENT_POLLS", 1000)


class Bench:
    def __init__(self, stack, folder, emulators, wires, limits_mm=(-60, 60), **options):
        self.emulators = emulators
        for emulator in emulators:
            stack.callback(emulator.unplug)
        file = write_actuator_file(folder / "rig.yaml", emulators, wires, limits_mm=limits_mm)
        self.block = madoa.grbl_actuator(ARRAY, file, **options)
        self.graph = gr.top_block()
        self.motion = Tap(self.graph, self.block, "motion")
        stack.enter_context(running(self.graph))
        self.greeting = self.motion.first()

    def ask(self, id, epoch=0, **millimetres):
        move_m = np.zeros((7, 2))
        for name, value in millimetres.items():
            move_m[int(name[1]), "xy".index(name[0])] = value / 1e3
        post(self.block, "correction", {"id": id, "epoch": epoch, "move_m": move_m})

    def start_long_move(self):
        for emulator in self.emulators:
            emulator.jammed = True
        self.ask(1, x2=50, x3=50)
        until(lambda: all(emulator.state == "Run" for emulator in self.emulators))


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:

        def make(*emulators, wires=WIRES, **options):
            emulators = emulators or (Emulator("grbl"), Emulator("grblhal"))
            return Bench(stack, tmp_path, emulators, wires, **{"armed": True} | options)

        yield make


@pytest.mark.parametrize("work_position", [False, True])
@pytest.mark.parametrize("dialect", ["grbl", "grblhal", "fluidnc"])
def test_settled_means_arrived(bench, dialect, work_position):
    first, second = (Emulator(dialect, work_position=work_position) for _ in range(2))
    rig = bench(first, second)
    rig.ask(7, x2=1.5, y2=0.5, x3=-2)
    settled = rig.motion.first(id=7, state="settled")
    assert first.true_mm == pytest.approx([1.5, -0.5, 0])
    assert second.true_mm == pytest.approx([0, 0, -2])
    assert settled["epoch"] == 1
    assert settled["move_m"][4:8] == pytest.approx([1.5e-3, 0.5e-3, -2e-3, 0])
    assert [m["state"] for m in rig.motion.all(id=7)] == ["moving", "settled"]
    assert first.offences == second.offences == []


def test_status_is_asked_at_five_hertz_at_most(bench, monkeypatch):
    monkeypatch.setattr(grbl_link, "STATUS_PERIOD_S", 0.2)
    began = time.monotonic()
    rig = bench(Emulator(), wires=WIRES[:1])
    rig.ask(1, x2=2)
    rig.motion.first(id=1, state="settled")
    assert len(rig.emulators[0].status_times) <= 5 * (time.monotonic() - began)


def test_the_move_reported_is_in_whole_steps(bench):
    rig = bench()
    rig.ask(1, x2=0.003)
    assert rig.motion.first(id=1, state="settled")["move_m"][4] == pytest.approx(0.004e-3)
    assert rig.emulators[0].true_mm[0] == pytest.approx(0.004)


def test_eight_axes_fit_the_line_and_the_buffer(bench):
    letters = "XYZABCUV"
    wires = [(2 + n // 2, "xy"[n % 2], 0, letter, 1) for n, letter in enumerate(letters)]
    emulator = Emulator("grblhal", letters, speed_up=1000)
    rig = bench(emulator, wires=wires, limits_mm=(-2000, 0))
    rig.ask(1, **{f"{axis}{antenna}": -1000.124 for antenna, axis, *_ in wires})
    rig.motion.first(id=1, state="settled")
    assert emulator.true_mm == pytest.approx([-1000.124] * 8)
    assert emulator.offences == []


def test_a_dry_run_opens_no_port_and_its_move_is_never_made_later(bench):
    rig = bench(armed=False)
    rig.ask(1, y2=3)
    answer = rig.motion.first(id=1)
    assert (answer["epoch"], answer["armed"]) == (0, False)
    assert "c0 Y -3.000 mm" in answer["reason"]
    assert rig.emulators[0].openings == 0
    post(rig.block, "arm", pmt.cons(pmt.intern("value"), pmt.PMT_T))
    rig.motion.first(armed=True)
    rig.ask(1, y2=3)
    assert "repeat" in rig.motion.first(id=1, armed=True)["reason"]
    assert rig.emulators[0].moves == []


def test_repeated_late_and_malformed_corrections_send_nothing(bench):
    rig = bench()
    rig.ask(1, x2=1)
    rig.ask(1, x2=1)
    rig.motion.first(id=1, state="settled")
    rig.ask(1, x2=1)
    rig.ask(2, epoch=0, x2=1)
    for bad in (np.nan, np.inf, 1e300):
        rig.ask(3, epoch=1, x2=bad)
    post(rig.block, "correction", {"id": 4, "epoch": 1, "move_m": "X1\n$H"})
    post(rig.block, "correction", {"id": 5, "epoch": 1, "move_m": [1e-3]})
    post(rig.block, "correction", pmt.PMT_T)
    rig.ask(6, epoch=1, x2=59.5)
    rig.ask(7, epoch=1, y3=1)
    assert "antenna 3" in rig.motion.first(id=7)["reason"]
    assert "antenna 2" in rig.motion.first(id=6)["reason"]
    assert rig.emulators[0].moves == ["G21 G90 G94 G53 G1 X1.000 F600"]


@pytest.mark.parametrize(
    ("mishap", "reason"),
    [
        (lambda emulator: emulator.alarm(1), "ALARM:1, a limit switch"),
        (lambda emulator: emulator.power_cycle(), "was reset"),
        (lambda emulator: emulator.unplug(), "connection is lost"),
    ],
)
def test_a_mishap_on_one_controller_stops_the_other(bench, mishap, reason):
    rig = bench()
    rig.start_long_move()
    mishap(rig.emulators[0])
    fault = rig.motion.first(state="fault")
    assert re.search(f"controller c0 .*{reason}", fault["reason"])
    assert "move_m" not in fault
    other = rig.emulators[1]
    assert (other.state, other.planner, other.offences) == ("Idle", [], [])
    rig.ask(2, epoch=fault["epoch"], x3=1)
    assert rig.motion.first(id=2)["state"] == "fault"
    assert len(other.moves) == 1


def test_a_soft_limit_alarm_needs_the_operator_and_rearming(bench):
    emulator = Emulator(soft_travel_mm=100)
    rig = bench(emulator, wires=WIRES[:1])
    rig.ask(1, x2=-1)
    rig.motion.first(id=1, state="settled")
    rig.ask(2, epoch=1, x2=5)
    assert "ALARM:2" in rig.motion.first(state="fault")["reason"]
    emulator.operator_unlocks()
    rig.block.set_armed(True)
    rig.ask(3, epoch=rig.motion.first(id=0, armed=True, epoch=3)["epoch"], x2=-1)
    rig.motion.first(id=3, state="settled")
    assert emulator.position_mm[0] == emulator.true_mm[0] == pytest.approx(-2)
    assert emulator.offences == []


def test_limits_hold_where_unhomed_grblhal_has_none(bench):
    emulator = Emulator("grblhal", soft_travel_mm=10)
    rig = bench(emulator, wires=WIRES[:1], limits_mm=(-10, 0))
    rig.ask(1, x2=0.5)
    assert "cannot go that far" in rig.motion.first(id=1)["reason"]
    assert emulator.moves == []


@pytest.mark.parametrize(
    ("options", "wires", "limits_mm", "reason"),
    [
        ({"locked": True}, WIRES[:1], (-9, 9), "state is Alarm"),
        ({"report_inches": True}, WIRES[:1], (-9, 9), "$13=0"),
        ({}, [(2, "x", 0, "A", 1)], (-9, 9), "no axis A, only XYZ"),
        ({}, WIRES[:1], (5, 9), "outside limits_mm"),
    ],
)
def test_a_controller_that_is_not_ready_is_left_alone(bench, options, wires, limits_mm, reason):
    emulator = Emulator(**options)
    rig = bench(emulator, wires=wires, limits_mm=limits_mm)
    assert rig.greeting["state"] == "fault"
    assert reason in rig.greeting["reason"]
    assert emulator.moves == emulator.offences == []


@pytest.mark.parametrize("ending", ["", " (park", " ;park"])
@pytest.mark.parametrize("dialect", ["grbl", "grblhal", "fluidnc"])
def test_half_a_line_left_by_another_sender_is_not_run(bench, dialect, ending):
    steps = []
    emulator = Emulator(dialect, resets_on_opening=False, on_steps=steps.append)
    emulator.leave_half_a_line("G21G90G1X-20F3000" + ending)
    rig = bench(emulator, wires=WIRES[:1], limits_mm=(-8, 8))
    rig.ask(1, x2=0.2)
    rig.motion.first(id=1, state="settled")
    assert np.abs(steps).sum() == pytest.approx(0.2)


@pytest.mark.parametrize("when", ["before arming", "while armed"])
def test_scaling_and_a_feed_override_do_not_change_a_move(bench, when):
    emulator = Emulator("grblhal")
    emulator.feed_percent = 200
    if when == "before arming":
        emulator.another_sender_runs("G51X2")
    rig = bench(emulator, wires=WIRES[:1])
    if when == "while armed":
        emulator.another_sender_runs("G51X2")
    rig.ask(1, x2=1)
    rig.motion.first(id=1, state="settled")
    assert (emulator.true_mm[0], emulator.feed_percent) == (pytest.approx(1), 100)


@pytest.mark.parametrize("line", ["G21G1X-3F100", "G51X2"])
def test_startup_lines_that_a_stop_would_run_are_refused_without_running(bench, line):
    emulator = Emulator("grblhal")
    emulator.startup_line = line
    rig = bench(emulator, wires=WIRES[:1])
    assert f"it runs '{line}' after every reset" in rig.greeting["reason"]
    assert (emulator.planner, emulator.true_mm.any()) == ([], False)


@pytest.mark.parametrize("dialect", ["grbl", "fluidnc"])
def test_a_startup_line_that_cannot_be_read_first_is_held(bench, dialect):
    emulator = Emulator(dialect, resets_on_opening=False)
    emulator.startup_line, emulator.jammed = "G21G1X-3F100", True
    rig = bench(emulator, wires=WIRES[:1])
    assert "clear its startup lines" in rig.greeting["reason"]
    until(lambda: emulator.state == "Hold:0")


@pytest.mark.parametrize("dialect", ["grbl", "grblhal", "fluidnc"])
def test_a_startup_line_that_only_sets_units_is_allowed(bench, dialect):
    emulator = Emulator(dialect, resets_on_opening=False)
    emulator.startup_line = "G20G91F10"
    assert bench(emulator, wires=WIRES[:1]).greeting["armed"]


def test_a_pendant_in_control_is_named(bench):
    emulator = Emulator("grblhal")
    emulator.pendant = True
    assert "pendant has control" in bench(emulator, wires=WIRES[:1]).greeting["reason"]


def test_a_motor_that_leaves_its_path_is_stopped(bench):
    rig = bench()
    rig.start_long_move()
    rig.emulators[0].operator_jogs(0, -1)
    assert "X is at -1.000 mm, off its way" in rig.motion.first(state="fault")["reason"]
    assert rig.emulators[0].planner == []


def test_work_positions_with_no_offset_field(bench):
    emulator = Emulator("grblhal", work_position=True)
    emulator.work_offset_reported = False
    rig = bench(emulator, wires=WIRES[:1], limits_mm=(-0.1, 1))
    rig.ask(1, x2=1)
    rig.motion.first(id=1, state="settled")
    assert emulator.true_mm[0] == pytest.approx(1)


def test_arming_waits_longer_for_a_start_than_a_move_waits_for_a_report(bench, monkeypatch):
    monkeypatch.setattr(grbl_link, "STATUS_PERIOD_S", 0.005)
    monkeypatch.setattr(grbl_link, "SILENT_POLLS", 200)
    assert grbl_arming.START_S > 40
    assert bench(Emulator("fluidnc", boot_s=1.5), wires=WIRES[:1]).greeting["armed"]


@pytest.mark.parametrize(("start_s", "reason"), [(0.3, "does not answer"), (1e9, "stopped while")])
def test_the_wait_for_a_start_ends(tmp_path, monkeypatch, start_s, reason):
    monkeypatch.setattr(grbl_arming, "START_S", start_s)
    emulator = Emulator(boot_s=np.inf)
    file = write_actuator_file(tmp_path / "rig.yaml", [emulator], WIRES[:1])
    block = madoa.grbl_actuator(ARRAY, file, armed=True)
    block.start()
    until(lambda: block.fault if start_s < 1 else emulator.openings)
    block.stop()
    emulator.unplug()
    assert reason in block.fault


@pytest.mark.parametrize("lag_s", [0, 0.05])
@pytest.mark.parametrize("dialect", ["grbl", "grblhal", "fluidnc"])
def test_it_moves_again_after_an_error(bench, dialect, lag_s):
    emulator = Emulator(dialect, lag_s=lag_s)
    emulator.reject_moves = True
    rig = bench(emulator, wires=WIRES[:1])
    rig.ask(1, x2=1)
    assert "error:33" in rig.motion.first(state="fault")["reason"]
    assert (emulator.state, emulator.offences) == ("Idle", [])
    emulator.reject_moves = False
    post(rig.block, "arm", {"armed": True})
    rig.ask(2, epoch=rig.motion.first(armed=True, epoch=2)["epoch"], x2=1)
    rig.motion.first(id=2, state="settled")
    assert emulator.true_mm[0] == pytest.approx(1)


def test_a_move_that_is_silently_clamped_is_a_fault(bench):
    emulator = Emulator("fluidnc")
    emulator.clamp_mm = 1
    rig = bench(emulator, wires=WIRES[:1])
    rig.ask(1, x2=2)
    assert "X is at 1.000 mm, not at 2.000" in rig.motion.first(state="fault")["reason"]


def test_a_jog_between_moves_is_a_fault(bench):
    rig = bench()
    rig.emulators[1].operator_jogs(2, 3)
    assert "Z is at 3.000" in rig.motion.first(state="fault")["reason"]


def test_lost_coordinates_take_a_second_arming(bench):
    rig = bench()
    rig.ask(1, x2=1)
    rig.motion.first(id=1, state="settled")
    rig.emulators[0].power_cycle()
    rig.motion.first(state="fault")
    rig.block.set_armed(True)
    until(lambda: "gone back to zero" in rig.block.fault)
    rig.block.set_armed(True)
    until(lambda: rig.block.armed)


def test_a_move_that_never_ends_times_out(bench):
    rig = bench(timeout_s=0.05)
    rig.emulators[0].jammed = True
    rig.ask(1, x2=5)
    assert "did not end within" in rig.motion.first(state="fault")["reason"]
    assert rig.emulators[0].planner == []


def test_silence_is_a_fault(bench, monkeypatch):
    rig = bench(Emulator(), wires=WIRES[:1])
    rig.emulators[0].silent = True
    monkeypatch.setattr(grbl_link, "SILENT_POLLS", 5)
    assert "does not answer" in rig.motion.first(state="fault")["reason"]


@pytest.mark.parametrize("how", ["flowgraph", "disarm"])
def test_stopping_stops_the_motors_and_keeps_the_position(bench, how):
    rig = bench()
    rig.start_long_move()
    if how == "flowgraph":
        rig.graph.stop()
        rig.graph.wait()
    else:
        rig.block.set_armed(False)
        rig.motion.first(state="fault")
    for emulator in rig.emulators:
        assert (emulator.state, emulator.planner, emulator.offences) == ("Idle", [], [])
    assert not rig.block.armed


def test_a_controller_that_never_ends_braking_is_not_reset(bench, monkeypatch):
    rig = bench()
    stuck, other = rig.emulators
    stuck.braking_s = np.inf
    rig.start_long_move()
    monkeypatch.setattr(grbl_link, "_REPLY_S", 2.0)
    rig.block.set_armed(False)
    assert "c0 (last in Hold:1) did not confirm" in rig.motion.first(state="fault")["reason"]
    assert (stuck.state, stuck.offences) == ("Hold:1", [])
    assert (other.state, other.planner, other.offences) == ("Idle", [], [])
    rig.block.set_armed(True)
    until(lambda: "its state is Hold:1" in rig.block.fault)


def test_a_missing_port_names_the_remedy(bench):
    emulator = Emulator()
    emulator.port = "/dev/madoa-no-such-port"
    assert re.search("cannot open.*check the cable", bench(emulator, wires=WIRES[:1]).block.fault)


def test_a_pyserial_url(bench):
    emulator = Emulator("grblhal")
    with socket.create_server(("127.0.0.1", 0)) as server, open(emulator.port, "r+b", 0) as tty:

        def bridge():
            with server.accept()[0] as client:
                while True:
                    for ready in select.select([client, tty], [], [])[0]:
                        if ready is tty:
                            client.sendall(tty.read(1024))
                        elif not tty.write(client.recv(1024)):
                            return

        thread = threading.Thread(target=bridge, daemon=True)
        thread.start()
        emulator.port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        rig = bench(emulator, wires=WIRES[:1])
        rig.ask(1, x2=1)
        rig.motion.first(id=1, state="settled")
        rig.block.set_armed(False)
        thread.join()
    assert emulator.true_mm[0] == pytest.approx(1)


def test_only_a_boolean_arms():
    with pytest.raises(ValueError, match="armed must be True or False"):
        madoa.sim_actuator(ARRAY, armed="False")
