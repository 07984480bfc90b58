"""The actuator file: which controller's axis moves which antenna."""

from dataclasses import dataclass

from ..io.atomic import PathLike
from ..io.config import document
from ..model.array import Array

LETTERS = "XYZABCUVW"

_KEYS = ("controllers", "axes")
_AXIS_KEYS = ("antenna", "axis", "controller", "letter", "sign", "limits_mm")
_LONGEST_MM = 9999.0
_MILLIMETRES = {"mm": 1, "cm": 10, "m": 1000, "in": 25.4}
_FEED = {"mm/min": 1, "mm/s": 60, "m/s": 60_000}


@dataclass(frozen=True)
class Motor:
    """One motor. `sign` is +1 if the antenna goes along +x or +y as the coordinate rises."""

    antenna: int
    axis: int
    letter: str
    sign: int
    limits_mm: tuple[float, float]


@dataclass(frozen=True)
class Board:
    """One controller and its motors."""

    name: str
    port: str
    baud: int
    feed_mm_min: float
    motors: list[Motor]


def load_boards(path: PathLike, array: Array) -> list[Board]:
    """Read an actuator file for this array. Controllers without a motor are left out."""
    top = document.load(path, _KEYS)
    boards: dict[str, Board] = {}
    for name, value in top["controllers"].entries().items():
        board = _board(name, value)
        for other in boards.values():
            if other.port == board.port:
                raise value.error(f"it has the same port as {other.name}; give each its own")
        boards[name] = board
    if not boards:
        raise top["controllers"].error("name at least one controller")
    if not top["axes"].items():
        raise top["axes"].error("list at least one motor")
    lines: dict[str, int | None] = {}
    for value in top["axes"].items():
        section = value.section(_AXIS_KEYS)
        name = section["controller"].choice(boards)
        motor = _motor(section, array)
        for use in (f"antenna {motor.antenna} {'xy'[motor.axis]}", f"{motor.letter} of {name}"):
            if use in lines:
                raise value.error(f"{use} is already used on line {lines[use]}; keep one")
            lines[use] = value.line
        boards[name].motors.append(motor)
    return [board for board in boards.values() if board.motors]


def _board(name: str, value: document.Value) -> Board:
    section = value.section(["port", "baud", "feed_mm_min"])
    port = section["port"].text()
    if not (name.isprintable() and port and port.isprintable()):
        raise value.error("give it a plain name, and a port such as /dev/ttyUSB0")
    baud = section.get("baud", 115200).whole(300, 12_000_000)
    return Board(name, port, baud, section["feed_mm_min"].quantity(_FEED, least=1, most=1e5), [])


def _motor(section: document.Section, array: Array) -> Motor:
    antenna = section["antenna"].whole(0, array.channels - 1)
    if antenna not in array.movable:
        raise section["antenna"].error(
            f"antenna {antenna} is calibrated, and moving it would spoil that; the movable ones "
            f"are {list(array.movable)}"
        )
    sign = section.get("sign", 1)
    if sign.number() not in (1, -1):
        raise sign.error("write 1 or -1")
    limits = section["limits_mm"]
    low_mm, high_mm = limits.quantities(_MILLIMETRES, count=2)
    if not -_LONGEST_MM <= low_mm < high_mm <= _LONGEST_MM:
        raise limits.error(f"give the lower limit and then the upper, within {_LONGEST_MM:g} mm")
    return Motor(
        antenna,
        "xy".index(section["axis"].choice("xy")),
        section["letter"].choice(LETTERS),
        int(sign.number()),
        (low_mm, high_mm),
    )
