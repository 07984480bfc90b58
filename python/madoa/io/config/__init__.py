"""The YAML and CSV files that people type."""
