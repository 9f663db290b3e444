"""The copies beside a file of runs, from which runs come back that a save or a lock kept out of it.

During a job every run goes to `runs.unsaved.csv` first. Once the file itself is seen to have them
all, that copy is hidden as `.runs.csv.backup`. Rows of the backup that later go missing were either
deleted on purpose or lost to a spreadsheet that saved an older view. Those that are not put back
go to `runs.removed.csv`.
"""

from contextlib import suppress
from pathlib import Path

from gpsim.errors import DataError, warn
from gpsim.io.runs_file.contents import Run
from gpsim.io.runs_file.ledger import Labels, Ledger, sheet_in
from gpsim.io.runs_file.stored import Stored


class Copies:
    """Those of the file at `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unsaved = Stored(path.with_name(f"{path.stem}.unsaved{path.suffix}"))
        self.removed = Stored(path.with_name(f"{path.stem}.removed{path.suffix}"))
        self.backup = Stored(path.with_name(f".{path.name}.backup"))

    def merge(self, unsaved: Ledger, ledger: Ledger) -> None:
        """Add the runs that only the unsaved copy has."""
        if runs := ledger.lacking(unsaved.runs.values()):
            warn(f"Took {_counted(runs)} from {self.unsaved.path.name} into {self.path.name}.")
        for run in runs:
            ledger.add(run)

    def bring_back(self, ledger: Ledger, known: Labels) -> None:
        """Add the runs that a save of an older view lost, and set aside those that were deleted.

        An older view lacks just the last runs, and was saved for the sake of some other edit.
        """
        if self.backup.read() == ledger.sheet.content:  # Nobody has touched the file.
            return
        backup = None
        with suppress(DataError):  # It is gpsim's alone, and the next job writes it anew.
            backup = ledger_in(self.backup, known)
        results = [run for run in backup.runs.values() if run.entry.output] if backup else []
        if not backup or not (gone := ledger.lacking(results)):
            return
        lacks = f"{self.path.name} lacks {_counted(gone)} that gpsim had written to it"
        if gone == results[-len(gone) :] != results and ledger.is_edited(backup):
            warn(
                f"{lacks}, as when a spreadsheet saves an older view. They are put back. If you "
                "meant to delete them, do so again."
            )
            for run in gone:
                ledger.add(run)
            return
        removed = ledger_in(self.removed, known) or Ledger.empty()
        for run in removed.lacking(gone):
            removed.add(run)
        self.removed.write(removed.sheet.content)
        warn(
            f"{lacks}. They are kept in {self.removed.path.name}. If you did not mean to delete "
            f"them, rename that to {self.unsaved.path.name}, and the next job puts them back."
        )

    def tell_what_is_lacking(self, notes: list[str]) -> None:
        """For one who only reads the file."""
        copy = self.unsaved if self.unsaved.path.exists() else self.backup
        with suppress(DataError, OSError):
            if copy.read() in (b"", (file := Stored(self.path)).read()):
                return
            ours, theirs = (ledger_in(each, {}) or Ledger.empty() for each in (file, copy))
            if gone := ours.lacking(run for run in theirs.runs.values() if run.entry.output):
                notes.append(
                    f"{self.path.name} lacks {_counted(gone)} that {copy.path.name} has. Unless "
                    "you meant to delete them, give the last gpsim run or gpsim loop again."
                )
                if copy is self.unsaved:
                    warn(notes[-1])

    def hide(self) -> None:
        """Call it once the file has all the runs."""
        with suppress(OSError):  # Then it stays in view, and is merged again to no effect.
            self.unsaved.path.replace(self.backup.path)


def ledger_in(file: Stored, known: Labels, patiently: bool = False) -> Ledger | None:
    """None if the file is absent or blank."""
    if file.path.exists() and not file.path.is_file():
        raise DataError(f"{file.path} is not a file. Name another.")
    if not (content := file.read(patiently)).strip():
        return None
    if (sheet := sheet_in(content)) is None:
        raise DataError(
            f"{file.path} is not a file of runs as gpsim writes them: CSV with the columns seed, "
            "exit_status, error, command and plan. It was left untouched. Name another file."
        )
    try:
        return Ledger(sheet, known)
    except DataError as error:
        raise DataError(f"{file.path} was left untouched, as it cannot be read. {error}") from None


def _counted(runs: list[Run]) -> str:
    return f"{len(runs):,} run{'s' * (len(runs) != 1)}"
