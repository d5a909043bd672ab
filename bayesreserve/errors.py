"""What can go wrong, and helpers for saying so."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data or options cannot be used. The message names the cause and what to do."""


class EngineError(RuntimeError):
    """A Stan engine is missing, or could not run a program."""


class ReserveWarning(UserWarning):
    """A reason to doubt a result. The same text is kept in the result's ``warnings``."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of ``known``."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    offer = f"Choose from: {listing(choices, 30)}." if choices else "There are none to choose."
    return InputError(f"Unknown {kind} '{name}'.{hint} {offer}")
