"""The kriging predictor and its error, exactly or approximately."""
