"""Monte Carlo experiments: random scenes, trials, and the figures made from them."""
