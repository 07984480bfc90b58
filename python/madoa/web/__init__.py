"""The page: an HTTP server that knows nothing of radios, and the files that it serves."""
