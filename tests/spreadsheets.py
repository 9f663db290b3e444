"""A CSV file as a spreadsheet holds it, with the edits that people make."""

import csv
import io
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

NOTE = "prüfen; später, bitte"


@dataclass
class View:
    """The rows, of which the first has the names, and how they are to be saved."""

    rows: list
    titles: list = field(default_factory=list)
    separator: str = ","
    encoding: str = "utf-8"
    newline: str = "\n"
    quoting: int = csv.QUOTE_MINIMAL
    ends_line: bool = True

    @classmethod
    def opened(cls, path):
        content = Path(path).read_bytes()
        encoding = "utf-16" if b"\0" in content else "utf-8-sig"
        try:
            text = content.decode(encoding)
        except UnicodeError:
            text = content.decode("cp1252")
        header = next(line for line in text.splitlines() if "seed" in line.lower())
        separator = max(",;\t", key=header.count)
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
        first = next(i for i, row in enumerate(rows) if "seed" in map(str.lower, row))
        width = len(rows[first])
        rows = [[_marked(cell, ".") for cell in row] + [""] * (width - len(row)) for row in rows]
        return cls(rows[first:], [row for row in rows[:first] if not row[0].startswith("sep=")])

    @property
    def records(self):
        names = [name.lower() for name in self.rows[0]]
        return [dict(zip(names, row, strict=True)) for row in self.rows[1:]]

    def position(self, name):
        return [each.lower() for each in self.rows[0]].index(name)

    def add_column(self, name, cell, position=None):
        if name not in map(str.lower, self.rows[0]):
            position = len(self.rows[0]) if position is None else position
            cells = [name, *map(cell, self.records)]
            for row, each in zip(self.rows, cells, strict=True):
                row.insert(position, each)

    def move(self, name, position):
        old = self.position(name)
        for row in self.rows:
            row.insert(position, row.pop(old))

    def add_row(self, **cells):
        self.rows.append([cells.get(name.lower(), "") for name in self.rows[0]])

    def save(self, path):
        mark, text = "," if self.separator == ";" else ".", io.StringIO()
        options = {"delimiter": self.separator, "lineterminator": self.newline}
        csv.writer(text, quoting=self.quoting, **options).writerows(
            [_marked(cell, mark) for cell in row] for row in [*self.titles, *self.rows]
        )
        text = text.getvalue() if self.ends_line else text.getvalue().removesuffix(self.newline)
        Path(path).write_bytes(text.encode(self.encoding))


def _marked(cell, mark):
    return re.sub(r"^(-?\d+)[.,](\d+(e-?\d+)?)$", rf"\1{mark}\2", cell)


def _reordered(view, key):
    view.rows = [view.rows[0], *sorted(view.rows[1:], key=key)]


def _rounded(view):
    for row in view.rows[1:]:
        row[:] = [f"{float(c):.10g}" if re.fullmatch(r"\d+\.\d+", c) else c for c in row]


EDITS = {
    "result first": lambda view: view.move("y", 0),
    "result last": lambda view: view.move("y", 99),
    "input last": lambda view: view.move("x", 99),
    "plan first": lambda view: view.move("plan", 0),
    "columns reversed": lambda view: [row.reverse() for row in view.rows],
    "sorted": lambda view: _reordered(view, lambda row: row[view.position("seed")]),
    "notes": lambda view: view.add_column("notes", lambda run: NOTE * bool(run["seed"])),
    "own numbers": lambda view: view.add_column("hours", lambda run: run["seed"][:2], 1),
    "capitals": lambda view: view.rows.__setitem__(0, [name.title() for name in view.rows[0]]),
    "title": lambda view: view.titles.append(["Runs of 3 May"]),
    "mean": lambda view: view.add_row(x="Mean", y="77.5"),
    "mean without a label": lambda view: view.add_row(y="77.5"),
    "blank row": lambda view: view.rows.insert(2, [""] * len(view.rows[0])),
    "ten digits": _rounded,
    "semicolons": lambda view: setattr(view, "separator", ";"),
    "tabs": lambda view: setattr(view, "separator", "\t"),
    "utf-16": lambda view: setattr(view, "encoding", "utf-16"),
    "windows-1252": lambda view: setattr(view, "encoding", "cp1252"),
    "byte-order mark": lambda view: setattr(view, "encoding", "utf-8-sig"),
    "crlf": lambda view: setattr(view, "newline", "\r\n"),
    "all quoted": lambda view: setattr(view, "quoting", csv.QUOTE_ALL),
    "no last line end": lambda view: setattr(view, "ends_line", False),
}


def edit(path, *names):
    view = View.opened(path)
    for name in names:
        EDITS[name](view)
    view.save(path)


def resave_with_libreoffice(path, saved_as, profile):
    """Open a comma-separated file, detecting dates and percentages as Excel does, and save it."""
    with TemporaryDirectory() as folder:
        subprocess.run(
            [
                *("soffice", f"-env:UserInstallation={Path(profile).as_uri()}", "--headless"),
                "--infilter=Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true",
                *("--convert-to", saved_as, "--outdir", folder, path),
            ],
            check=True,
            capture_output=True,
            timeout=300,
        )
        (saved,) = Path(folder).iterdir()
        Path(path).with_suffix(saved.suffix).write_bytes(saved.read_bytes())
