"""Writing results safely."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    try:
        folder = path.resolve().parent
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is not a file. Give a file's name.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(
                f"{path} is an input, and will not be overwritten. Choose another name."
            )
        with path.open("r+b") if path.exists() else nullcontext(), TemporaryFile(dir=folder):
            return
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open, or choose another."
        ) from error


def write_output(
    path: str | os.PathLike[str], content: bytes | str, inputs: Iterable[Path] = ()
) -> None:
    """Write a file that the user named."""
    path = Path(path).expanduser()
    check_output(path, inputs)
    write_atomically(path, content)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Leave either the whole new file or the old one, whatever happens."""
    path = path.resolve()  # write through a link, not over it
    partial = path.with_name(f".bayesreserve-{os.urandom(6).hex()}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            partial.chmod(path.stat().st_mode)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def csv_text(frame: pd.DataFrame) -> str:
    """Unrounded CSV, in which no text can be taken for a formula by a spreadsheet."""
    safe = frame.rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def json_text(value: object, indent: int | None = 2) -> str:
    """Strict JSON: NaN becomes null."""
    return json.dumps(plain(value), indent=indent, allow_nan=False)


def plain(value: Any) -> Any:
    """As the types that JSON has."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return re.sub(r" at 0x\w+", "", repr(value))  # an address differs from run to run
