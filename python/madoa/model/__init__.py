"""The array, its response to a source, the sector searched, covariances and bounds."""
