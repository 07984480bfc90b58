"""Files of samples, and how they are cut into frames."""
