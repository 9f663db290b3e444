"""The `gpsim` command."""

from gpsim.cli.commands import main

__all__ = ["main"]
