"""What the verdicts hold against a saved model's fits, cached in a hidden file beside it.

A verdict can take longer than the fit did, which is too long for every question. The cache has the
model's digest, so one that is stale, damaged or missing only costs that time again.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import gpsim
from gpsim.cli import terminal
from gpsim.cli.folder import write_whole
from gpsim.errors import DataError, FitWarning, withheld
from gpsim.models.fit import Fit

if TYPE_CHECKING:  # The checks are slow to import.
    from gpsim.analysis.verdict import Verdict


def objections(model: Path, fits: Mapping[str, Fit]) -> dict[str, str]:
    """By output, for fits from that file: the verdict if it is against the fit, and else ""."""
    known = _recalled(model)
    if unchecked := [name for name in fits if name not in known]:
        with terminal.spinner("Checking the fit"), withheld(FitWarning):
            known |= {name: _objection(gpsim.verdict(fits[name])) for name in unchecked}
        _store(model, known)
    return {name: known[name] for name in fits}


def remember(model: Path, verdicts: Mapping[str, "Verdict"]) -> None:
    """Cache the verdicts on the fits that were just saved there."""
    _store(model, {name: _objection(verdict) for name, verdict in verdicts.items()})


def _objection(verdict: "Verdict") -> str:
    if verdict.grade == "bad":
        return " ".join([f"{verdict.headline}.", *map(terminal.with_flags, verdict.reasons)])
    if verdict.grade == "care":
        return f"{verdict.headline}. Its report says why, as does gpsim.verdict in Python."
    return ""


def _store(model: Path, texts: Mapping[str, str]) -> None:
    with suppress(OSError, DataError):  # The folder may be another user's.
        write_whole(_cache(model), json.dumps({_digest(model): texts}))


def _recalled(model: Path) -> dict[str, str]:
    try:
        return dict(json.loads(_cache(model).read_bytes())[_digest(model)])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _cache(model: Path) -> Path:
    return model.expanduser().with_name(f".{model.name}.verdict")


def _digest(model: Path) -> str:
    with model.expanduser().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
