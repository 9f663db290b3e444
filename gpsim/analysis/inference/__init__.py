"""The metamodel run backwards: which inputs could have produced what was observed."""
