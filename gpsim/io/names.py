"""What a column's name says about a table's layout: a statistic, or one of a series."""

import re

from gpsim.runs.structure.names import words

_RUN = "run|rep|repl|replicat(e|ion)|repetition|iter(ation)?|trial|seed"
_STATISTICS = {
    "standard_error": "se|sem|stderr|std err(or)?|standard error",
    "sd": "sd|st ?dev|std ?dev|std|standard deviation",
    "variance": "var|variance",
    "half_width": "half ?width",
    "mean": "mean|avg|average",
    "replications": "((n|num|number of) ?)?(runs|reps|replications|replicates)",
    "count": "n|count",
    "other": "min(imum)?|max(imum)?|median",
}


def statistic(name: str) -> tuple[str, str] | None:
    """The kind of statistic, and of what: ("sd", "wait") for "wait_std", ("sd", "") for "SD"."""
    if re.fullmatch(r"[0-9.,]+ ?%", name):  # A percentile, or an interval's half-width.
        return "other", ""
    name = words(name)
    for kind, pattern in _STATISTICS.items():
        for form in (f"(?:{pattern})(?: (?:of )?(?P<of>.+))?", f"(?P<of>.+) (?:{pattern})"):
            if match := re.fullmatch(form, name):
                return kind, match["of"] or ""
    return None


def series(name: str) -> str | None:
    """What a numbered column is one of: "wait" for "wait_3" or "wait rep 3", "" for "rep3"."""
    match = re.fullmatch(
        r"(.*?) ?(?:\b(?:rep|replicat(?:e|ion)|run|trial|seed) ?)?\d+", words(name)
    )
    return match[1] if match and not name.endswith("%") else None


def are_replications(names: list[str]) -> bool:
    """Whether the columns of a series are called replications, or have consecutive numbers."""
    if all(re.search(rf"({_RUN}) ?\d+$", words(name)) for name in names):
        return True
    numbers = sorted(int(re.findall(r"\d+", words(name))[-1]) for name in names)
    return numbers == list(range(numbers[0], numbers[0] + len(names)))
