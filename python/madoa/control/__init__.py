"""When and how far to move the antennas."""
