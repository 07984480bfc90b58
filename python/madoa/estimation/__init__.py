"""One set of covariances: the likelihood's search, the status, MUSIC and Algorithm 1."""
