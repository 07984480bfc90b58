"""Sweeps: one antenna steps through stops, and all of them are fitted together."""
