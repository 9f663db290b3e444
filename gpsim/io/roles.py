"""What some kinds of file say about their own columns."""

from collections.abc import Sequence
from typing import NamedTuple


class Roles(NamedTuple):
    """The inputs, the outputs, and the column of seeds, which pairs runs if it can."""

    inputs: list[str]
    outputs: list[str]
    seed: str | None
    is_journal: bool = False  # Then all outputs are read, and failed runs dropped, unasked.
    labels: Sequence[str] = ()  # The inputs that stay text, whatever they look like.
    row_is_run: bool = False  # Then no name is taken to hint at steps, agents or totals.
