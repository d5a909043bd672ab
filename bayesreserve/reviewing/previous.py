"""The earlier review that a settings file names."""

from collections.abc import Mapping
from pathlib import Path

from bayesreserve.data.losses import Losses
from bayesreserve.errors import InputError
from bayesreserve.loading import load
from bayesreserve.results.review import Review
from bayesreserve.reviewing.movement.measuring import check_lines_up
from bayesreserve.reviewing.settings_file import SettingsFile


def previous_review(
    file: SettingsFile, segments: Mapping[str, Losses], out: Path | None
) -> Review | None:
    """Opened and checked before anything is fitted or written."""
    if (name := file.settings.previous) is None:
        return None
    with file.at("previous"):
        path = file.located(name)
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name the review.fit in it.")
        if not isinstance(previous := load(path), Review):
            raise InputError(f"{name} is not a review. Name last time's review.fit.")
        if out is not None and (own := out / "review.fit").exists() and own.samefile(path):
            raise InputError(
                f"{name} is last time's result, and this review would replace it. Nothing has "
                "been changed. Choose another folder for --out."
            )
        if segments:
            check_lines_up(previous, segments)
    return previous
