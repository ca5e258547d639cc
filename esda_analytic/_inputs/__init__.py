"""Values, weights and options: validated and converted once, on entry."""
