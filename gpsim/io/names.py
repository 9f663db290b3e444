"""What a column's name says about it."""

import re
import unicodedata

_RUN = "run|rep|repl|replicat(e|ion)|repetition|iter(ation)?|trial|seed"
_COUNTER = re.compile(
    r"((sim|simulation|random|rng) )?"
    rf"((?P<run>{_RUN})|row|index|id|#)"
    r"( ?(id|no|nr|num|number|index|#))?|unnamed \d+|column \d+|agentid"
)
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


def folded(name: str) -> str:
    """The name without what people and programs change freely: letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> str:
    """The name as plain words: "Mean(wait_time)" is "mean wait time"."""
    return re.sub(r"(?:[^\w#]|_)+", " ", folded(name)).strip()


def is_counter(name: str) -> bool:
    """Whether the column only numbers the rows, runs or replications."""
    return _COUNTER.fullmatch(words(name)) is not None


def labels_runs(name: str) -> bool:
    """Whether the column is a counter of runs or replications, rather than of rows."""
    match = _COUNTER.fullmatch(words(name))
    return bool(match and match["run"])


def statistic(name: str) -> tuple[str, str] | None:
    """The kind of statistic, and of what: ("sd", "wait") for "wait_std", ("sd", "") for "SD"."""
    if re.fullmatch(r"[0-9.,]+ ?%", name):  # A percentile, or an interval's half-width.
        return "other", ""
    for kind, pattern in _STATISTICS.items():
        for form in (f"(?:{pattern})(?: (?:of )?(?P<of>.+))?", f"(?P<of>.+) (?:{pattern})"):
            if match := re.fullmatch(form, words(name)):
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
