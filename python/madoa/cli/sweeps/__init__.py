"""The parts of ``madoa sweep``, and of ``madoa estimate --response``."""
