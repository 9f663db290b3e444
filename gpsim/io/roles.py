"""What some kinds of file say about their own columns."""

from typing import NamedTuple


class Roles(NamedTuple):
    """The inputs, the outputs, and the column of seeds, which pairs runs if it can."""

    inputs: list[str]
    outputs: list[str]
    seed: str | None
    is_journal: bool = False  # Then all outputs are read, and failed runs dropped, unasked.
