"""Marking the fields of public classes that are the package's own."""

from dataclasses import field, fields
from typing import Any


def internal(default: Any) -> Any:
    """A dataclass field that is left out of the API reference, and may change in any release."""
    return field(default=default, metadata={"internal": True})


def internal_fields(cls: Any) -> set[str]:
    return {each.name for each in fields(cls) if each.metadata.get("internal")}
