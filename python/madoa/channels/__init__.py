"""The receiver's channels: their calibration."""
