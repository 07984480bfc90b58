"""The parts of ``madoa live`` that talk to a terminal."""
