"""`Draft`: the settings as they stand, right or wrong, and the files that they may name."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bayesreserve.app import document
from bayesreserve.app.document import Keys
from bayesreserve.app.store import base_name
from bayesreserve.reviewing import inputs
from bayesreserve.reviewing.folder import SETTINGS
from bayesreserve.reviewing.schema import Choices
from bayesreserve.reviewing.settings_file import SettingError, SettingsFile

_PROSE = ("title", "units", "reason")


@dataclass(frozen=True)
class Draft:
    """``files`` are the app's copies, by name. ``review`` counts the reviews opened so far."""

    text: str = ""
    files: Mapping[str, Path] = field(default_factory=dict)
    review: int = 0

    @cached_property
    def table(self) -> dict[str, Any]:
        return document.table_of(self.text)

    def get(self, *keys: str) -> Any:
        return document.value_at(self.table, keys)

    def choice(self, segment: str | None, key: str) -> Any:
        """A segment's own value, or else the default for all."""
        candidates = (self.get(*scope(segment), key), self.get(key))
        default = Choices.model_fields[key].default
        return next((value for value in candidates if value is not None), default)

    def with_value(self, keys: Keys, value: Any) -> "Draft":
        return replace(self, text=document.with_value(self.text, keys, value))

    def file_for(self, name: str) -> str | None:
        """A browser does not tell a file's folder, so "2024/book.csv" may be "book.csv"."""
        return next((own for own in (name, base_name(name)) if own in self.files), None)

    @property
    def how_read(self) -> str:
        """Drafts that agree in this have the same triangles."""
        return repr([self.files, *map(self.get, ("data", "by", "reading"))])

    def checked(self) -> SettingsFile:
        """Raises `InputError` if the settings are wrong, or name a file that was not given."""
        plain = SettingsFile.of(Path(SETTINGS), self.text)
        file = _Confined(plain.path, plain.text, plain.settings, self)
        named: dict[Path, str] = {}
        for name, path in inputs.files_of(file).items():
            if Path(named.setdefault(path, name)) != Path(name):
                raise file.refusal(name, f"{named[path]} and {name} have one name. Rename one.")
        return file

    def without_folders(self, message: str) -> str:
        for path in self.files.values():
            message = message.replace(str(path), path.name)
        return message


@dataclass(frozen=True)
class _Confined(SettingsFile):
    """A name is only ever looked up among the draft's files, and never followed on the disk."""

    draft: Draft

    def located(self, name: str) -> Path:
        if (own := self.draft.file_for(name)) is None:
            why = f"'{name}' is not among the files that you gave. Add it, or change this."
            raise self.refusal(name, why)
        return self.draft.files[own]

    def refusal(self, name: str, why: str) -> SettingError:
        places = (
            keys
            for keys, value in document.leaves(self.draft.table)
            if value == name and keys[-1] not in _PROSE
        )
        return SettingError.at(self.path, self.text, next(places, ("data",)), why)


def scope(segment: str | None) -> Keys:
    """Where a segment's choices go. None stands for the defaults."""
    return () if segment is None else ("segments", segment)


def listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
