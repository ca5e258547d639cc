"""Who neighbours whom, and the sums over a graph that tests need."""
