"""One self-contained HTML page about a fit, for readers who know simulation and not kriging."""

from gpsim.report.page import write_report

__all__ = ["write_report"]
