"""Closed-form tails that local and global inference share."""
