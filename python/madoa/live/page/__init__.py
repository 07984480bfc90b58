"""What the page shows of a station or a sweep, as JSON, and the formats of other programs."""
