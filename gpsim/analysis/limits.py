"""How large a question the analyses take."""

from typing import Any

from gpsim.errors import DataError, check_count


def check_size(argument: str, value: Any, least: int, most: int) -> None:
    """Refuse a count that would exhaust the memory or take days, before any work is done."""
    check_count(argument, value, least)
    if value > most:
        raise DataError(f"{argument} is limited to {most:,}; got {value:,}. Ask for fewer.")
