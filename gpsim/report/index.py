"""The page that leads to the report on each of several outputs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gpsim.analysis.verdict import Verdict
from gpsim.models.fit import Fit
from gpsim.report.page import filled
from gpsim.runs import Runs


class Reported(NamedTuple):
    """An output's fit, its verdict, and the path from the index to its report."""

    fit: Fit
    verdict: Verdict
    link: str


def render_index(
    runs: Runs,
    outputs: Sequence[str],
    reported: Mapping[str, Reported],
    failed: Mapping[str, str],
    answer: Sequence[str] = (),
) -> str:
    """Each of the outputs is either `reported`, or has `failed` for the reason given."""
    return filled(
        "index.html", runs=runs, outputs=outputs, reported=reported, failed=failed, answer=answer
    )
