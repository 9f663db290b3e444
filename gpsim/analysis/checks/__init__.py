"""The checks behind the verdict. Each yields a `Finding` for what it finds amiss."""
