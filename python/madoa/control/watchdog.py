"""Compare what each antenna did with what it was told to do."""

from dataclasses import dataclass

import numpy as np

from ..model.array import Array

# An error has grown only if it has by this many deviations: 6e-5 by chance, for each axis and move.
_SIGMAS = 4
# Two moves that make an error grow within this many are a fault; one may have met a collision.
_MEMORY_MOVES = 3
# A reversed motor shows in one move: the growth is this many times the threshold, and the antenna
# ends within this share of the move from its mirror image, which allows for backlash.
_REVERSED_MARGIN, _REVERSED_MISS = 4, 0.4
# An antenna that makes less than this share of a move has not followed it.
_LEAST_FOLLOWED = 0.3
# Lost motion below this many dead bands may be backlash.
_BACKLASH_DEAD_BANDS = 10


@dataclass(frozen=True, eq=False)
class PositionEstimate:
    """The antennas' estimated places: (M, 2) positions and (M, 2, 2) covariances."""

    position_m: np.ndarray
    covariance_m2: np.ndarray


class Watchdog:
    """Finds a motor that is reversed, wired to another axis, or not moving its antenna.

    One move that makes an error grow may have met a collision, so it takes two within three moves,
    unless the antenna plainly went backwards.
    """

    def __init__(self, array: Array, dead_band_m: float) -> None:
        self._dead_band_m = dead_band_m
        self._most_lost_m = max(array.error_bound_m / 2, _BACKLASH_DEAD_BANDS * dead_band_m)
        self._moves = 0
        self._grew_at = np.full(array.channels, -_MEMORY_MOVES)
        self._lost_m = np.zeros((array.channels, 2))
        self._idle_moves = np.zeros((array.channels, 2), dtype=int)

    def review(
        self,
        before: PositionEstimate,
        move_m: np.ndarray,
        target_m: np.ndarray,
        after: PositionEstimate,
    ) -> tuple[int, str] | None:
        """The antenna at fault and the reason, after a move that aimed at `target_m` (M, 2)."""
        self._moves += 1
        # Along x, y and the move itself, which may be the only direction that the data determines.
        length = np.linalg.norm(move_m, axis=1, keepdims=True)
        heading = move_m / np.where(length > 0, length, 1)
        axes = np.concatenate([np.tile(np.eye(2), (len(move_m), 1, 1)), heading[:, None]], axis=1)
        start, end, commanded = (
            np.einsum("mki,mi->mk", axes, vector)
            for vector in (before.position_m - target_m, after.position_m - target_m, move_m)
        )
        spread = before.covariance_m2 + after.covariance_m2
        variance = np.abs(np.einsum("mki,mij,mkj->mk", axes, spread, axes))
        noise = _SIGMAS * np.sqrt(variance) + self._dead_band_m
        moved = end - start

        growth = np.abs(end) - np.maximum(np.abs(start), np.abs(start + commanded))
        grew = growth > noise
        mirrored = np.abs(moved + commanded) < _REVERSED_MISS * np.abs(commanded)
        backwards = (growth > _REVERSED_MARGIN * noise) & mirrored
        again = self._moves - self._grew_at < _MEMORY_MOVES
        self._grew_at[grew.any(axis=1)] = self._moves
        faulty = backwards | (grew & again[:, None])
        if faulty.any():
            m = int(np.where(faulty, growth, 0).max(axis=1).argmax())
            return m, (
                f"antenna {m} was told to move {_mm(move_m[m])} and moved "
                f"{_mm(moved[m, :2])}, so its error grew; look for a reversed motor or a swapped "
                "motor or antenna cable"
            )
        return self._stalled(commanded[:, :2], moved[:, :2])

    def _stalled(self, commanded: np.ndarray, moved: np.ndarray) -> tuple[int, str] | None:
        followed = moved * commanded > _LEAST_FOLLOWED * commanded**2
        self._lost_m = np.where(followed, 0, self._lost_m + commanded - moved * (commanded != 0))
        self._idle_moves = np.where(followed, 0, self._idle_moves + (commanded != 0))
        stuck = (np.abs(self._lost_m) > self._most_lost_m) & (self._idle_moves >= _MEMORY_MOVES)
        for m, axis in np.argwhere(stuck):
            return int(m), (
                f"antenna {m} has not followed {self._idle_moves[m, axis]} moves in {'xy'[axis]}; "
                "check its motor's power, cable and coupling"
            )
        return None


def _mm(vector_m: np.ndarray) -> str:
    return f"({1e3 * vector_m[0]:+.1f}, {1e3 * vector_m[1]:+.1f}) mm"
