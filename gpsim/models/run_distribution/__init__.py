"""The distribution of one run about the response. docs/single-runs.md has the method."""
