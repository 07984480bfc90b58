"""Bring a controller into a known state without moving it, whatever its last sender left there.

A line end would run a half line that is waiting in the controller, and nothing appended can spoil
one that ends in a ``;`` comment. So no line is sent until the half line has been discarded. A soft
reset then clears the modes that would change a move (scaling, diameter mode, modal macros, the feed
override). It also runs the stored startup lines, so those are read first wherever that is possible.
"""

import re
import time
from collections.abc import Callable

from . import grbl_link
from .grbl_link import Link

# FluidNC answers nothing until it has joined its Wi-Fi network, which it tries for 40 s.
START_S = 50.0

# Words that neither move an axis nor change what `G21 G90 G94 G53 G1` does.
_HARMLESS = re.compile(r"(G(8|1[789]|2[01]|40|49|50|5[4-9]|80|9[014])|M0?[59]|[FS][\d.]+|[|&])*")


def prepare(link: Link, on_wait: Callable[[str], None]) -> None:
    """Leave the controller idle, in its default modes, and with its axes and position known.

    `on_wait` is given a description many times a second while the controller is slow to start, and
    may raise to give up.
    """
    _await_start(link, on_wait)
    if link.restarted and link.firmware != grbl_link.GRBLHAL:
        _check_restart(link)
    link.require("Idle")
    if link.pendant_in_control:
        raise link.error("a pendant has control of it (MPG mode); switch that off")
    # grblHAL prints its banner whenever USB connects, so only FluidNC's shows an empty line buffer.
    can_ask_first = link.firmware in (grbl_link.GRBLHAL, grbl_link.FLUIDNC)
    if link.firmware == grbl_link.GRBLHAL:
        link.write(grbl_link.JOG_CANCEL)
    if not can_ask_first:
        _reset(link)
    link.ask("", "$I")
    link.ask("$macros/after_reset" if link.firmware == grbl_link.FLUIDNC else "$N")
    _refuse_startup_lines(link)
    if can_ask_first:
        link.require("Idle")
        _reset(link)
    if link.firmware == grbl_link.GRBLHAL:
        link.write(grbl_link.FULL_FEED)  # $676 can keep an override through a reset
    link.ask("$$")
    if link.settings.get(13):
        raise link.error("it reports in inches; set $13=0")
    if not link.position_mm:
        link.ask("$#", "", "$G")
    link.wait(
        lambda: link.state is not None and bool(link.position_mm),
        "it reports work positions without their offset; set $10=1",
    )
    link.require("Idle")
    link.armed = True


def _await_start(link: Link, on_wait: Callable[[str], None]) -> None:
    # Opening the port resets an Arduino, and any byte could keep it in its boot loader.
    while not link.restarted and time.monotonic() < link.opened_s + grbl_link.BOOT_S:
        link.read()
        time.sleep(0.01)
    # Only grblHAL answers this, by naming itself, and it does so even inside a comment.
    probe = b"" if link.firmware == grbl_link.FLUIDNC else grbl_link.FULL_STATUS
    while link.state is None:
        waited_s = time.monotonic() - link.opened_s
        if waited_s > START_S:
            raise link.error(grbl_link.SILENT)
        if waited_s > 2 * grbl_link.BOOT_S:
            on_wait(
                f"controller {link.board.name} on {link.board.port} has not answered yet; waiting "
                f"up to {START_S:g} s, since FluidNC joins its Wi-Fi network first"
            )
        link.read()
        if link.state is None:
            link.request_status(probe)
        time.sleep(0.005)


def _reset(link: Link) -> None:
    link.restarted = False
    link.write(grbl_link.RESET)
    link.wait(
        lambda: link.restarted and link.state is not None,
        "it gave no Grbl banner after a reset; check its firmware, or FluidNC's $Start/Message",
    )
    _check_restart(link)
    link.require("Idle")


def _check_restart(link: Link) -> None:
    if link.state == "Run":
        link.write(grbl_link.FEED_HOLD)
        raise link.error(
            "it was moving just after a reset, and is now held; clear its startup lines ($N0=, "
            "$N1=) or FluidNC's after_reset macro, and reset it rather than resume"
        )
    _refuse_startup_lines(link)


def _refuse_startup_lines(link: Link) -> None:
    for line in link.startup_lines:
        if not _HARMLESS.fullmatch(line.replace(" ", "").upper()):
            raise link.error(
                f"it runs {line[:40]!r} after every reset, which could cause or change a move; "
                "clear its startup lines ($N0=, $N1=) or FluidNC's after_reset macro"
            )
