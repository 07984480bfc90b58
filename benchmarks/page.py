"""What the page costs a station: for one client, and over ten minutes for 20, of which 5 stall."""

import argparse
import multiprocessing
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

from gnuradio import madoa
from gnuradio.madoa.live.demo_drive import simulated_drive

LONG = True

PERIOD_S, STATES_PER_OVERVIEW = 0.2, 5
LOSSES = ("bad_frames", "merged_frames", "skipped_frames", "unreported_frames")


def read(port: int, band: int, answers) -> None:
    """As the page does."""
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    for turn in count():
        for name in ("state", "overview")[: 1 + (turn % STATES_PER_OVERVIEW == 0)]:
            try:
                connection.request("GET", f"/api/{name}?band={band}")
                response = connection.getresponse()
                failed = not response.read() or response.status != 200
            except OSError:
                failed = True
                connection.close()
            with answers.get_lock():
                answers[failed] += 1
        time.sleep(PERIOD_S)


def stall(port: int) -> None:
    """Ask again and again, read nothing, and come back when thrown out."""
    while True:
        with suppress(OSError), socket.socket() as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            connection.connect(("127.0.0.1", port))
            while True:
                connection.sendall(b"GET /api/overview HTTP/1.1\r\nHost: localhost\r\n\r\n")
                time.sleep(PERIOD_S)


def crowd(port: int, readers: int, stalled: int, answers) -> None:
    for n in range(readers):
        threading.Thread(target=read, args=(port, n % 3, answers)).start()
    for _ in range(stalled):
        threading.Thread(target=stall, args=(port,)).start()


@contextmanager
def clients(station: madoa.Station, readers: int, stalled: int) -> Iterator[list[int]]:
    """In a process of their own. Gives the counts of answers and of failures."""
    context = multiprocessing.get_context("spawn")
    answers = context.Array("l", 2)
    process = context.Process(
        target=crowd, args=(urlsplit(station.url).port, readers, stalled, answers)
    )
    process.start()
    try:
        yield answers
    finally:
        process.kill()
        process.join()


def page_cpu_s() -> float:
    """Of the server's thread and the one that works out fixes."""
    threads = [thread for thread in threading.enumerate() if thread.name in ("page", "fix_0")]
    return sum(time.clock_gettime(time.pthread_getcpuclockid(thread.ident)) for thread in threads)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch(station: madoa.Station, seconds: float, frames: set[int]) -> str:
    began_s, whole_s, page_s = time.monotonic(), time.process_time(), page_cpu_s()
    frames.update(record["sample_offset"] for record in station.results(seconds))
    spent_s = time.monotonic() - began_s
    cores = (time.process_time() - whole_s) / spent_s, (page_cpu_s() - page_s) / spent_s
    return f"{cores[0]:14.3f}{cores[1]:14.3f}{resident_mb():14.1f}"


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args(argv).minutes
    offsets: set[int] = set()
    print(f"{'the simulated drive':28}{'cores, all':>14}{'cores, page':>14}{'resident MB':>14}")
    with simulated_drive("0", seed=0) as station, station:
        print(f"{'no client':28}{watch(station, seconds / 20, offsets)}", flush=True)
        with clients(station, 15, 5) as answers:
            for fifth in range(1, 6):
                name = f"20 clients, to {fifth * seconds / 300:g} min"
                print(f"{name:28}{watch(station, seconds / 5, offsets)}", flush=True)
        with clients(station, 1, 0):
            print(f"{'one client':28}{watch(station, seconds / 20, offsets)}")
    print(f"{answers[0]} answers, {answers[1]} failures")
    lost = sum(station.counts[name] for name in LOSSES)
    print(f"{len(offsets)} frames and bursts reported, {lost} lost")
