"""What `gpsim fit` saved, for the commands that question it."""

from collections.abc import Sequence
from pathlib import Path

import gpsim
from gpsim.cli import terminal
from gpsim.cli.folder import MODEL
from gpsim.errors import DataError, Message, Option, listed
from gpsim.models.fit import Fit
from gpsim.models.fits import Fits
from gpsim.runs.outputs import about, check_output


def load_fits(path: Path, outputs: Sequence[str] = ()) -> Fits:
    """The fits in a model file or a folder of results: all, or those of the `outputs`.

    Their warnings are shown.
    """
    fits = opened(path)
    fits = Fits({name: fits[name] for name in outputs}) if outputs else fits
    show_warnings(fits)
    return fits


def load_fit(path: Path, output: str | None) -> Fit:
    """The same for a command that takes one output."""
    fits = opened(path)
    output = only_output(fits, path, output)
    show_warnings(Fits({output: fits[output]}))
    return fits[output]


def only_output(fits: Fits, path: Path, output: str | None) -> str:
    """The output of -y, which need not be named if it is alone."""
    if output is None and len(fits) > 1:
        several = f"{path} has several outputs ({listed(fits, 40)}). Choose one with "
        raise DataError(Message(several, Option("output"), "."))
    output = next(iter(fits)) if output is None else output
    check_output(output, fits)
    return output


def opened(path: Path) -> Fits:
    """All the fits, in silence."""
    if path.is_dir():
        if not (path / MODEL).exists() and (below := sorted(path.glob(f"*/{MODEL}"))):
            raise DataError(f"{path} has no {MODEL} of its own. Name one of {listed(below)}.")
        path /= MODEL
    saved = gpsim.load(path)
    return saved if isinstance(saved, Fits) else Fits({saved.runs.output: saved})


def show_warnings(fits: Fits) -> None:
    for name, fit in fits.items():
        for warning in fit.warnings:
            terminal.warning(about([name], warning) if len(fits) > 1 else warning)
