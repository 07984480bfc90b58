"""Simulated scenes and the mechanical rig. The estimator never imports this."""
