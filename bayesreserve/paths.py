"""Paths as users write them."""

import os
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """With ``~`` as the home folder, which Windows shells leave to the program.

    A file whose name only begins with a tilde, such as ``~old.xlsx``, keeps that name.
    """
    path = Path(path)
    if len(path.parts) == 1 and path.name != "~":
        return path
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises for an unknown user
