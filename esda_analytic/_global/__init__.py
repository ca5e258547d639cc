"""Inference on a whole map, where all values are shuffled."""
