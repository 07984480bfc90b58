"""Settings and strategies for the property tests of the parsers."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)

_PIECES = [*(bytes([c]) for c in b"[]{}:,;-#&*!|>'\"\n\t .e09\0\xff"), b"1e999", b"null", b"nan"]


@st.composite
def damaged(draw, original):
    """The bytes of a valid file after a few deletions and insertions."""
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(_PIECES) | st.binary(max_size=3))
        data[start : start + draw(st.integers(0, 6))] = piece
    return bytes(data)
