"""The poses that a recording keeps: one at each change, holding until the next."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

from .pose import Pose

# Smaller changes are well below any bearing's error in the field: 0.2 degrees, and about 2 m.
_HEADING_STEP_DEG, _PLACE_STEP_DEG = 0.2, 2e-5


def differs(pose: Pose, recorded: Pose) -> bool:
    """Whether a pose is far enough from the one last recorded to be recorded too."""
    for name, step in (
        ("latitude_deg", _PLACE_STEP_DEG),
        ("longitude_deg", _PLACE_STEP_DEG),
        ("heading_deg", _HEADING_STEP_DEG),
        ("heading_std_deg", _HEADING_STEP_DEG),
    ):
        now, before = getattr(pose, name), getattr(recorded, name)
        if (now is None) != (before is None) or (now is not None and abs(now - before) > step):
            return True
    return False


def pose_at(poses: Sequence[tuple[int, Pose]], sample: float) -> Pose:
    """`poses` are in the order of their samples."""
    index = bisect_right(poses, sample, key=itemgetter(0))
    return poses[index - 1][1] if index else Pose(location_problem="none was recorded so early")
