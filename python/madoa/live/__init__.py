"""A station: the flowgraph of a live file, and its outputs."""
