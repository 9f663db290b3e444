"""Shape constraints on a response, such as increasing or convex."""
