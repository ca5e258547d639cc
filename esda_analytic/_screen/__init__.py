"""Global tests of many variables on one graph, a batch of columns at a time."""
