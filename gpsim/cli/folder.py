"""The folder `--out`: what may be replaced there, and what an earlier fit has left."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from gpsim.cli import interruption
from gpsim.errors import DataError
from gpsim.models import container

FILES = MODEL, PREDICTIONS, REPORT = "model.nc", "predictions.csv", "report.html"
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # No folder's name on Windows.
_REPORT = re.compile(rb"<title>[^<]*: gpsim report</title>")
_INDEX = re.compile(rb'<main id="index">')
_PREDICTIONS = re.compile(rb",estimate_*,sd_*,lower_*,upper_*\r?\n")


def check_free(folder: Path, sources: Collection[Path], names: Sequence[str] = FILES) -> None:
    """Refuse a folder in which the results would replace anything but an earlier fit's."""
    if not next(path for path in (folder, *folder.parents) if path.exists()).is_dir():
        raise DataError(f"--out must be a folder, but there is a file in the way of {folder}.")
    ours = results_in(folder, sources)
    for path in (folder / name for name in names):
        if path not in ours and path.exists() and (path.stat().st_size or not path.is_file()):
            raise DataError(
                f"The results would overwrite {path}, which is not an earlier fit's result. "
                "Move it, or choose another --out."
            )


def results_in(folder: Path, sources: Collection[Path]) -> list[Path]:
    """The files here that gpsim wrote, as their contents show. The `sources` of runs are not."""
    model, predictions, report = (folder / name for name in FILES)
    found = [report] if _opens_with(report, _REPORT) else []
    found += [model] if _is_model(model) else []
    # Anyone's table may have such columns, so it counts only beside the results for one output.
    if found and not _opens_with(report, _INDEX) and _opens_with(predictions, _PREDICTIONS):
        found.append(predictions)
    return [path for path in found if not any(map(path.samefile, sources))]


def left_over(out: Path, written: Collection[Path], sources: Collection[Path]) -> list[Path]:
    """The folders, `out` and those in it, that hold results but were not `written` this time."""
    folders = [out, *sorted(out.glob("*/"))]
    return [each for each in folders if each not in written and results_in(each, sources)]


def write_whole(path: Path, content: str | bytes | memoryview) -> None:
    """Write a file whole or not at all, even if Ctrl-C comes or the disk is full."""
    with interruption.postponed():
        container.write_atomically(path, content.encode() if isinstance(content, str) else content)


def _opens_with(path: Path, pattern: re.Pattern[bytes]) -> bool:
    try:
        with path.open("rb") as file:
            return bool(pattern.search(file.read(2**16)))
    except OSError:
        return False


def _is_model(path: Path) -> bool:
    try:
        container.read(path)
    except DataError:
        return False
    return True


def folder_names(outputs: Sequence[str]) -> list[str]:
    """A name for each output that is safe, and distinct even where letter case is ignored."""
    names: dict[str, str] = {}
    for output in outputs:
        stem = re.sub(r"[^\w-]+", "_", output)[:60].strip("_-") or "output"
        name = stem = f"{stem}_" if _DEVICES.fullmatch(stem) else stem
        for number in range(2, len(outputs) + 2):
            if name.casefold() in names:
                name = f"{stem}-{number}"
        names[name.casefold()] = name
    return list(names.values())
