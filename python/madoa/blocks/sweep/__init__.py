"""The parts of the sweep block."""
