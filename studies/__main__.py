"""List the studies."""

import ast
from pathlib import Path

from rich.console import Console
from rich.table import Table

table = Table("python -m studies.NAME", "Shows", box=None)
for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
    summary = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""
    table.add_row(path.stem, summary.partition("\n")[0])
Console().print(table)
