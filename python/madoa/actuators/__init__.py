"""One small interface to motors, and one file for each kind of controller."""
