"""Experiments, one a module: `python -m studies` lists them."""
