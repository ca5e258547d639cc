"""Inference at each site, where its own value stays and the others are shuffled."""
