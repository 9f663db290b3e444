"""What the verdicts hold against a saved model's fits.

A verdict can take longer than the fit did, which is too long for every question. So `gpsim fit`
adds its verdicts to the model's file, and only a model that lacks them is checked again.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

import gpsim
from gpsim.cli import interruption, terminal
from gpsim.errors import FitWarning, withheld
from gpsim.models import container
from gpsim.models.fit import Fit

if TYPE_CHECKING:  # The checks are slow to import.
    from gpsim.analysis.verdict import Verdict

_ATTRIBUTE = "objections"


def objections(model: Path, fits: Mapping[str, Fit]) -> dict[str, str]:
    """By output, for fits from that file: the verdict if it is against the fit, and else ""."""
    known = _recalled(model)
    if unchecked := [name for name in fits if name not in known]:
        with terminal.spinner("Checking the fit"), withheld(FitWarning):
            known |= {name: _objection(gpsim.verdict(fits[name])) for name in unchecked}
    return {name: known[name] for name in fits}


def remember(model: Path, verdicts: Mapping[str, "Verdict"]) -> None:
    """Add the verdicts on the fits that were just saved there."""
    texts = {name: _objection(verdict) for name, verdict in verdicts.items()}
    dataset = container.read(model).drop_encoding()
    with interruption.postponed():
        container.write(dataset.assign_attrs({_ATTRIBUTE: json.dumps(texts)}), model)


def _objection(verdict: "Verdict") -> str:
    if verdict.grade == "bad":
        return " ".join([f"{verdict.headline}.", *map(terminal.with_flags, verdict.reasons)])
    if verdict.grade == "care":
        return f"{verdict.headline}. Its report says why, as does gpsim.verdict in Python."
    return ""


def _recalled(model: Path) -> dict[str, str]:
    try:
        with h5py.File(model.expanduser()) as file:
            return dict(json.loads(file.attrs[_ATTRIBUTE]))
    except (ValueError, LookupError, TypeError):
        return {}
