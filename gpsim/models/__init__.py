"""A file a model, and the interface that their fits share."""
