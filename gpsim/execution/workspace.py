"""The folder of a run's own, with the templates filled and the files that the run needs."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any, Self

from gpsim.errors import DataError, Message, Option
from gpsim.execution import quoting
from gpsim.execution.encodings import unicode_encoding
from gpsim.execution.placeholders import filled
from gpsim.execution.processes import STARTING, Ended

_TEMPLATE_SUFFIXES = {".in", ".template", ".tmpl", ".tpl"}


@dataclass(frozen=True)
class Workspace:
    """The `templates` and the `copies`, each from its place in the run's folder to its source.

    Relative paths start from the folder `home`.
    """

    home: Path
    templates: Mapping[PurePath, Path]
    copies: Mapping[PurePath, Path]

    @classmethod
    def of(
        cls, home: Path, templates: Iterable[str], copies: Iterable[str], arguments: Sequence[str]
    ) -> Self:
        """From the paths as they were typed in the folder `home`, for a command's `arguments`."""
        named = {PurePath(part) for each in arguments for part in (each, each.partition("=")[2])}
        places: dict[str, dict[PurePath, Path]] = {"template": {}, "copy": {}}
        for option, paths in ("template", templates), ("copy", copies):
            for typed in paths:
                source = _source(option, home, typed)
                place = _place(PurePath(os.path.normpath(typed)), option == "template", named)
                if places[option].setdefault(place, source) != source:
                    problem = f" has two paths that would both be {place} in a run's folder."
                    raise DataError(Message(Option(option), problem))
        return cls(home, places["template"], places["copy"])

    def with_copies(self, paths: Iterable[str]) -> Self:
        return replace(self, copies={**self.copies, **self.of(self.home, [], paths, []).copies})

    def texts(self) -> list[str]:
        """Of the templates."""
        return [_decoded(source)[0] for source in self.templates.values()]

    def rendered(self, values: Mapping[str, Any]) -> dict[PurePath, bytes]:
        """The files that the templates make for these values, in their own encodings."""
        return {place: _rendered(path, place, values) for place, path in self.templates.items()}

    def fill(self, folder: Path, values: Mapping[str, Any], result: str | None) -> None:
        """Make a run's files. A result that a trial left among the copies is not one of them."""
        for place, source in self.copies.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / place, copy_function=_copy, dirs_exist_ok=True)
            else:
                _copy(source, folder / place)
        if result:
            (folder / result).parent.mkdir(parents=True, exist_ok=True)
            (folder / result).unlink(missing_ok=True)
        for place, content in self.rendered(values).items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).unlink(missing_ok=True)
            with STARTING:
                (folder / place).write_bytes(content)
            shutil.copymode(self.templates[place], folder / place)

    def place_of(self, path: str) -> PurePath | None:
        """Where the run's folder has what a path names, if it has that."""
        typed, full = PurePath(os.path.normpath(path)), Path(os.path.normpath(self.home / path))
        for place, source in self.templates.items():
            if typed == place or full in (source, source.with_name(place.name)):
                return place
        for place, source in self.copies.items():
            if typed.is_relative_to(place):
                return typed
            if full.is_relative_to(source):
                return place / full.relative_to(source)
        # A folder that holds one of them is the run's too, or the program would miss that.
        places = [*self.templates, *self.copies]
        return typed if typed.name and any(typed in each.parents for each in places) else None

    def source_of(self, place: PurePath) -> Path:
        """What a file in the run's folder is made from."""
        for top, source in self.copies.items():
            if place.is_relative_to(top) and place not in self.templates:
                return source / place.relative_to(top)
        return self.templates.get(place, self.home / place)


def keep(folder: Path, ended: Ended, within: Path, name: str) -> None:
    """Move a run's folder there, under a name that is still free, with what the run printed."""
    for stream, printed in ("stdout", ended.out), ("stderr", ended.err):
        (folder / f"gpsim-{stream}.txt").write_bytes(printed)
    within.mkdir(parents=True, exist_ok=True)
    for number in range(1, 10**6):
        with suppress(FileExistsError):
            (kept := within / (name if number == 1 else f"{name}-{number}")).mkdir()
            break
    for each in folder.iterdir():
        shutil.move(each, kept)


def _source(option: str, home: Path, typed: str) -> Path:
    source = Path(os.path.normpath(home / typed))
    if not (source.is_file() or (option == "copy" and source.is_dir())):
        kind = "file" if option == "template" else "file or folder"
        raise DataError(Message(Option(option), f" takes a {kind}, and {typed} is none."))
    if home.is_relative_to(source):
        problem = (
            f" cannot take {typed}, which holds the current folder and so the results too. Name "
            "the files and folders in it that a run needs."
        )
        raise DataError(Message(Option(option), problem))
    return source


def _place(path: PurePath, is_template: bool, named: set[PurePath]) -> PurePath:
    """A path within the current folder stays as it is, and any other gives only its last name.

    A template loses its suffix. A file goes by another of these forms if the command uses that.
    """
    path = PurePath(path.name) if path.anchor or ".." in path.parts else path
    made = path.with_suffix("") if is_template and path.suffix in _TEMPLATE_SUFFIXES else path
    forms = [made, PurePath(made.name), path, PurePath(path.name)] if is_template else [path]
    return next((form for form in forms if form in named and form.suffix), made)


def _copy(source: str | Path, target: str | Path) -> None:
    with STARTING if os.access(source, os.X_OK) else nullcontext():
        shutil.copy2(source, target)


def _decoded(template: Path) -> tuple[str, str]:
    """The text, and the encoding that gives its bytes back."""
    content = template.read_bytes()
    for encoding in unicode_encoding(content) or "utf-8", "cp1252":
        with suppress(UnicodeError):
            return content.decode(encoding), encoding
    return content.decode("latin-1"), "latin-1"


def _rendered(template: Path, place: PurePath, values: Mapping[str, Any]) -> bytes:
    text, encoding = _decoded(template)

    def quoted(label: str, before: str) -> str:
        return quoting.in_template(label, place, text[:100], before)

    try:
        return filled(text, values, f"The template {template.name}", quoted).encode(encoding)
    except UnicodeEncodeError as error:
        raise DataError(
            f"A label has {error.object[error.start]!r}, which the encoding of {template.name} "
            "lacks. Save that file as UTF-8."
        ) from None
