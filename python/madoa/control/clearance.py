"""Keep antennas apart while they move.

Axes may start late, run at their own speeds or stop short, so an antenna can be anywhere in the
box between its start and its end. Two antennas are safe when their boxes are far enough apart.
"""

import numpy as np

OVERSHOOT = 1.25
_SHARES = (1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.05)


def distances(positions_m: np.ndarray) -> np.ndarray:
    """(M, M) distances between antennas, infinite on the diagonal."""
    apart = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    np.fill_diagonal(apart, np.inf)
    return apart


def safe_shares(
    positions_m: np.ndarray, move_m: np.ndarray, needed_m: np.ndarray | float, rigid: np.ndarray
) -> np.ndarray:
    """The share, 0 to 1, of each axis's move that keeps every pair `needed_m` apart.

    A pair that is already closer comes no closer. Each move is assumed to overshoot by a quarter.

    Args:
        positions_m: (M, 3) where the antennas are.
        move_m: (M, 2) the moves wanted.
        needed_m: one distance, or (M, M).
        rigid: (M,) true where a move must keep its direction, so both axes get the same share.
    """
    floor = np.minimum(needed_m, distances(positions_m)) * (1 - 1e-9)
    np.fill_diagonal(floor, 0)
    low, high = positions_m.copy(), positions_m.copy()
    shares = np.ones_like(move_m)
    for m in np.flatnonzero(move_m.any(axis=1)):
        for axes in [[0, 1]] if rigid[m] else [[0], [1]]:
            start = positions_m[m, axes]
            for share in (*_SHARES, 0.0):
                end = start + OVERSHOOT * share * move_m[m, axes]
                low[m, axes], high[m, axes] = np.minimum(start, end), np.maximum(start, end)
                gaps = np.maximum(0, np.maximum(low - high[m], low[m] - high))
                if (np.linalg.norm(gaps, axis=1) >= floor[m]).all():
                    break
            shares[m, axes] = share
    return shares


def step_shares(move_m: np.ndarray, max_step_m: float) -> np.ndarray:
    """(M, 1) the share of each antenna's move that is no longer than `max_step_m`."""
    return max_step_m / np.maximum(np.linalg.norm(move_m, axis=1, keepdims=True), max_step_m)


def first_blocked(
    positions_m: np.ndarray, goal_m: np.ndarray, max_step_m: float, needed_m: float
) -> int | None:
    """An antenna that cannot get to its goal by heading for it in safe steps, if there is one."""
    at = positions_m.copy()
    free = np.zeros(len(at), dtype=bool)
    while (left := (goal_m - at)[:, :2]).any():
        step = left * step_shares(left, max_step_m)
        step *= safe_shares(at, step, needed_m, free)
        if np.abs(step).max() < 1e-3 * max_step_m:
            furthest = int(np.abs(left).max(axis=1).argmax())
            return furthest if np.abs(left).max() > 0.02 * max_step_m else None
        at[:, :2] += step
    return None
