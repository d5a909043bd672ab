"""Reading a settings file, with errors that give the line."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from bayesreserve.errors import InputError, unknown
from bayesreserve.paths import user_path
from bayesreserve.reviewing.schema import FORMAT, Choices, Reading, Settings

_LARGEST = 5_000_000  # bytes


class SettingError(InputError):
    """An error that is due to one key. ``problem`` is the message without the file and line."""

    keys: tuple[str, ...] = ()
    problem: str = ""

    @classmethod
    def at(cls, path: Path, text: str, keys: Sequence[str], problem: str) -> "SettingError":
        error = cls(f"{_place(path, text, keys)}: {problem}")
        error.keys, error.problem = tuple(keys), problem
        return error


@dataclass(frozen=True)
class SettingsFile:
    """Checked settings, with their text and the place from which their paths start."""

    path: Path
    text: str
    settings: Settings

    @classmethod
    def read(cls, path: Path) -> "SettingsFile":
        return cls.of(path, text_of(path))

    @classmethod
    def of(cls, path: Path, text: str) -> "SettingsFile":
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path.name} is not valid TOML: {error}. Text goes in quotes, and paths are "
                "written with / rather than a backslash."
            ) from error
        if isinstance(version := document.get("format"), int) and version > FORMAT:
            raise InputError(f"{path.name} was written by a newer bayesreserve. Upgrade to run it.")
        try:
            return cls(path, text, Settings.model_validate(document))
        except ValidationError as error:
            raise SettingError.at(path, text, *_explained(error, document)) from error

    def located(self, name: str) -> Path:
        """Every file that the settings name is found here, so that the app can confine them."""
        return self.path.parent / user_path(name)

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Lead any error with the line of this key."""
        try:
            yield
        except InputError as error:
            raise SettingError.at(self.path, self.text, keys, str(error)) from error

    def keys_of(self, segment: str, key: str) -> tuple[str, ...]:
        """Where a segment's choice was made: in its own table, or at the top."""
        return ("segments", segment, key) if self.settings.is_own(segment, key) else (key,)


def text_of(path: Path) -> str:
    """Notepad may add a byte-order mark, or save as UTF-16."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST:
            raise InputError(f"Cannot open {path}: there is no settings file of that name.")
        content = path.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return content.decode(encoding).replace("\r\n", "\n")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"{path.name} is not in UTF-8. Save it with that encoding.") from error


def _explained(error: ValidationError, document: dict[str, Any]) -> tuple[Sequence[str], str]:
    """The keys that lead to the first fault, and what to say of it."""
    place = [str(part) for part in error.errors()[0]["loc"]]
    table: type[BaseModel] = Settings
    depth = 1
    if place[0] == "segments" and len(place) > 2:
        table, depth = Choices, 3
    elif place[0] == "reading" and len(place) > 1:
        table, depth = Reading, 2
    keys, value = place[:depth], document
    for key in keys:
        value = value[key]
    if field := table.model_fields.get(keys[-1]):
        return keys, f"{keys[-1]} cannot be {value!r}. {field.description}"
    if keys[-1] in Settings.model_fields:
        return keys, f"{keys[-1]} is for the whole review. Move it above the first [table]."
    return keys, str(unknown("key", keys[-1], table.model_fields))


def _place(path: Path, text: str, keys: Sequence[str]) -> str:
    """The first line by whose end the file has these keys."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("#") or not (keys[-1] in line or "]" in line or "}" in line):
            continue
        with suppress(tomllib.TOMLDecodeError, KeyError, TypeError):
            table = tomllib.loads("\n".join(lines[:number]))
            for key in keys:
                table = table[key]
            return f"{path.name}, line {number}"
    return path.name
