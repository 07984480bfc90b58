"""Frame after frame: stored positions, change detection, and the frames around a move."""
