"""The folder that a review writes: checked before anything is fitted, and filled afterwards."""

from collections.abc import Callable, Iterable
from pathlib import Path

from bayesreserve.errors import InputError
from bayesreserve.reporting.excel import to_excel
from bayesreserve.reporting.html import report
from bayesreserve.results.files import check_output, csv_text, write_atomically
from bayesreserve.results.movement import LABELS
from bayesreserve.results.recognition import is_our_output, our_table
from bayesreserve.results.review import Review
from bayesreserve.reviewing import writing
from bayesreserve.reviewing.settings_file import SettingsFile, text_of

SETTINGS, KEPT_FITS, MOVEMENT = "review.toml", "fits", "movement.csv"


def _is_summary(path: Path) -> bool:
    labels = ("segment", "origin", "basis", "model")
    return our_table(path, "segment,origin,premium,paid,incurred,[a-z0-9_,]+", labels) is not None


def _is_movement(path: Path) -> bool:
    return our_table(path, "segment,origin,previous_ultimate,[a-z_,]+", LABELS) is not None


_RESULTS: dict[str, Callable[[Path], bool]] = {
    "summary.csv": _is_summary,
    "review.fit": is_our_output,
    "report.html": is_our_output,
    "review.xlsx": is_our_output,
}


def make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error


def check(folder: Path, file: SettingsFile, inputs: Iterable[Path]) -> None:
    inputs = list(inputs)
    make(folder)
    if _must_write(settings := folder / SETTINGS, file):
        if settings.is_file() and not writing.is_sealed(text_of(settings)):
            raise InputError(
                f"{settings} has been edited, and will not be overwritten. To use those settings, "
                "review that file. To use others, choose another folder for --out."
            )
        check_output(settings, inputs, lambda _: True)
    for name, is_ours in _RESULTS.items():
        check_output(folder / name, inputs, is_ours)
    if file.settings.previous is not None:
        check_output(folder / MOVEMENT, inputs, _is_movement)


def _must_write(settings: Path, file: SettingsFile) -> bool:
    return not settings.is_file() or text_of(settings) != file.text


def write_settings(folder: Path, file: SettingsFile) -> None:
    if _must_write(folder / SETTINGS, file):
        write_atomically(folder / SETTINGS, file.text)


def has_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _RESULTS)


def write_results(folder: Path, review: Review) -> None:
    review.save(folder / "review.fit")
    write_atomically(folder / "summary.csv", csv_text(review.summary()))
    if review.movement:
        write_atomically(folder / MOVEMENT, csv_text(review.movement.summary()))
    elif (folder / MOVEMENT).is_file() and _is_movement(folder / MOVEMENT):
        (folder / MOVEMENT).unlink()  # an earlier run's, which would be at odds with the rest
    report(review, folder / "report.html")
    to_excel(review, folder / "review.xlsx")
