"""What is particular to the files of NetLogo's BehaviorSpace."""

import re

from gpsim.errors import DataError
from gpsim.io.names import folded

RUN, STEP = "[run number]", "[step]"


def check_format(first_rows: list[list[str]]) -> None:
    """Refuse, by name, the formats that share the table's title lines."""
    title = folded(" ".join(first_rows[0]))
    if not title.startswith("behaviorspace results"):
        return
    rows = (set(map(folded, cells)) for cells in first_rows)
    header = next((names for names in rows if {RUN, STEP} & names), set())
    if "[reporter]" in header or "lists version" in title:
        kind = "lists"
    elif "stats version" in title or (STEP in header and RUN not in header):
        kind = "statistics"
    elif "spreadsheet version" in title or (RUN in header and STEP not in header):
        kind = "spreadsheet"
    elif header:
        return
    else:
        raise DataError(f"This BehaviorSpace file has no row that starts with {RUN}.")
    raise DataError(
        f"This is BehaviorSpace's {kind} format. Run the experiment with Table output instead."
    )


def roles(names: list[str]) -> tuple[list[str], list[str], str | None] | None:
    """The inputs, the outputs and the variable that seeds a run; None for another kind of file."""
    plain = [folded(name) for name in names]
    if RUN not in plain[:2] or STEP not in plain[plain.index(RUN) :]:
        return None
    step = plain.index(STEP)
    variables = names[plain.index(RUN) + 1 : step]
    seeds = [n for n in variables if re.fullmatch(r"((random|rand|rng)[-_]?)?seed", n.casefold())]
    inputs = [name for name in variables if name not in seeds]
    return inputs, names[step + 1 :] or [names[step]], seeds[0] if seeds else None
