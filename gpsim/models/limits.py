"""How large a job kriging takes."""

from gpsim.errors import DataError
from gpsim.models.trend import Basis, basis_of, count_terms
from gpsim.runs import Runs
from gpsim.runs.space import Space

_MOST_SITES, _MOST_COLUMNS, _MOST_TERMS = 100_000, 200, 1000


def check_size(runs: Runs, space: Space, trend: str | Basis) -> int:
    """Refuse a job that is too large. Gives the number of the trend's terms."""
    sites, columns = len(runs.count), len(space.columns)
    _check_limit(sites, _MOST_SITES, "sites", "Fit a sample of them, or round the inputs.")
    _check_limit(columns, _MOST_COLUMNS, "inputs and levels", "Leave some out.")
    terms = count_terms(basis_of(trend, space), space)
    _check_limit(terms, _MOST_TERMS, "terms in its trend", "Choose a simpler trend.")
    return terms


def _check_limit(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise DataError(f"Kriging is limited to {most:,} {what}; got {count:,}. {remedy}")
