"""What a program could use in any release, it can still use. Never edit the stored files."""

import json
from pathlib import Path

import pytest
import released

RELEASES = sorted(Path(__file__).with_name("stored").glob("interface-*.json"))
each_release = pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)


def still_callable(before, now):
    """Old parameters keep their kinds, defaults and places, and new ones are optional."""
    placed = [p for p in before if p[1].startswith("POSITIONAL")]
    added = [p for p in now if p not in before]
    optional = all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    return now[: len(placed)] == placed and all(p in now for p in before) and optional


def test_there_is_a_release_and_a_break_is_seen():
    assert RELEASES
    first, second = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert still_callable([first], [first, second])
    for broken in ([second, first], [first], [first, [*second[:2], "2"]]):
        assert not still_callable([first, second], broken)
    assert not still_callable([], [first])


@each_release
def test_names_and_signatures_are_kept(path):
    before, now = json.loads(path.read_text("utf-8"))["names"], released.names()
    assert [n for n in before if n not in now or not still_callable(before[n], now[n])] == []


@each_release
def test_flags_and_defaults_are_kept(path):
    before, now = json.loads(path.read_text("utf-8"))["flags"], released.flags()
    for flag, was in before.items():
        assert not now[flag]["choices"] or set(was["choices"]) <= set(now[flag]["choices"]), flag
        assert now[flag] | {"choices": was["choices"]} == was, flag
    commands = {flag.split()[0] for flag in before}
    new = (flag for flag in now if flag not in before and flag.split()[0] in commands)
    assert [flag for flag in new if now[flag]["required"]] == []
