"""The mathematics, on arrays: no GNU Radio runtime, no files, no printing."""
