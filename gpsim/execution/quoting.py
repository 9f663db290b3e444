"""How a label is written into a file or a command, so that it stays one piece of text."""

import json
import re
from contextlib import suppress
from pathlib import Path, PurePath
from xml.sax.saxutils import escape

from gpsim.errors import DataError

_PLAIN = re.compile(r"[\w.+/@:-]*")
_QUOTED = re.compile(r""""(\\.|[^"\\])*"|(?<!\w)'[^']*'|(?P<open>"|(?<!\w)')""")
_BATCH_FILES = {".bat", ".cmd"}
_SCRIPTS = {".sh", ".bash", ".zsh", ".ps1", ".py", ".r", ".jl", ".m", ".js", ".lua", ".pl", ".rb"}
_SCRIPTS |= {".tcl", ".sql"}
_QUOTED_AS_JSON = {".json", ".yaml", ".yml", ".toml"}
# The characters that are more than text. cmd.exe has no quoting that holds throughout a batch file.
_IN_BATCH_FILE = r"""[&|<>^%!"(),;=\x00-\x1f]"""
_IN_SCRIPT = r"[^\w.+/:-]"
_IN_SCRIPTS_STRING = r"[^\w.+/: ,;&|<>=()*?#%-]"


def in_template(label: str, name: PurePath, opening: str, before: str) -> str:
    """The label as it must stand in the file `name`, on a line that has `before` ahead of it.

    The file's `opening` text shows whether it is XML or a script.
    """
    suffix = name.suffix.lower()
    quote = next((each["open"] for each in _QUOTED.finditer(before) if each["open"]), "")
    if suffix in _BATCH_FILES:
        return _without(_IN_BATCH_FILE, label, name)
    if suffix in _SCRIPTS or opening.startswith("#!"):
        return _without(_IN_SCRIPTS_STRING if quote else _IN_SCRIPT, label, name)
    if suffix == ".xml" or opening.lstrip("\ufeff \r\n").startswith("<"):
        return escape(label, {'"': "&quot;", "'": "&apos;", "\n": "&#10;", "\r": "&#13;"})
    if suffix in _QUOTED_AS_JSON and quote != "'" and not _PLAIN.fullmatch(label):
        text = json.dumps(label, ensure_ascii=False)
        return text[1:-1] if quote else text
    if suffix == ".csv" and re.search('[,;"\t\r\n]', label):
        text = label.replace('"', '""')
        return text if quote else f'"{text}"'
    return _without(rf"[\x00-\x1f\x85\u2028\u2029{quote}]", label, name)


def is_script(path: Path) -> bool:
    """By its suffix, or its first line."""
    with suppress(OSError), path.open("rb") as file:
        return path.suffix.lower() in _SCRIPTS | _BATCH_FILES or file.read(2) == b"#!"
    return False


def check_argument(label: str, program: str) -> None:
    """Refuse a label that Windows would run as code, since cmd.exe reads this program's command."""
    name = PurePath(program.replace("\\", "/").rstrip(". ").lower())
    if name.suffix in _BATCH_FILES or name.name in ("cmd", "cmd.exe"):
        _without(_IN_BATCH_FILE, label, program)


def _without(special: str, label: str, place: object) -> str:
    if found := re.search(special, label):
        raise DataError(
            f"The label {label!r} cannot be given to {place}, where {found[0]!r} would be more "
            "than text. Rename the label."
        )
    return label
