"""What `gpsim fit` saved, for the commands that question it."""

from collections.abc import Sequence
from pathlib import Path

import gpsim
from gpsim.cli import terminal
from gpsim.cli.folder import MODEL
from gpsim.cli.verdicts import objections
from gpsim.errors import DataError, Message, Option, listed
from gpsim.models.fit import Fit
from gpsim.models.fits import Fits
from gpsim.runs.outputs import about, check_output


def load_fits(path: Path, outputs: Sequence[str] = ()) -> Fits:
    """The fits in a model file or a folder of results: all, or those of the `outputs`.

    The doubts about them are shown.
    """
    fits = opened(path)
    fits = Fits({name: fits[name] for name in outputs}) if outputs else fits
    show_doubts(path, fits)
    return fits


def load_fit(path: Path, output: str | None) -> Fit:
    """The same for a command that takes one output."""
    fits = opened(path)
    output = only_output(fits, path, output)
    show_doubts(path, Fits({output: fits[output]}))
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
    saved = gpsim.load(_file(path))
    return saved if isinstance(saved, Fits) else Fits({saved.runs.output: saved})


def show_doubts(path: Path, fits: Fits) -> None:
    """The warnings of these fits from that model, and any verdict against them."""
    for name, objection in objections(_file(path), fits).items():
        for doubt in filter(None, [*fits[name].warnings, objection]):
            terminal.warning(about([name], doubt) if len(fits) > 1 else doubt)


def _file(path: Path) -> Path:
    if not path.is_dir():
        return path
    if not (path / MODEL).exists() and (below := sorted(path.glob(f"*/{MODEL}"))):
        raise DataError(f"{path} has no {MODEL} of its own. Name one of {listed(below)}.")
    return path / MODEL
