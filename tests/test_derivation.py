"""The equation numbers that the code cites are those of docs/derivation.md."""

import re
from pathlib import Path

import pytest

ROOT = next(path for path in Path(__file__).parents if (path / "pyproject.toml").exists())
PAGE = (ROOT / "docs" / "derivation.md").read_text(encoding="utf-8")
NUMBERS = [int(number) for number in re.findall(r"\\tag\{(\d+)\}", PAGE)]
# A citation may run on to the next line of a comment.
CITATION = re.compile(r"Equations?(?:(?:[\s,*/#]|and|to)+\(\d+\))+")


def cited(text):
    return {int(n) for citation in CITATION.findall(text) for n in re.findall(r"\d+", citation)}


def test_citations_are_found_in_lists_and_across_lines():
    text = "Equation (1). Equations (2), (3) and\n * (4) to (6), but not (7)"
    assert cited(text) == {1, 2, 3, 4, 6}


def test_equations_are_numbered_in_order():
    assert list(range(1, PAGE.count("$$") // 2 + 1)) == NUMBERS


@pytest.mark.parametrize("pattern", ["stan/**/*.stan", "bayesreserve/**/*.py"])
def test_cited_equations_exist(pattern):
    citations = [
        (path.name, number)
        for path in ROOT.glob(pattern)
        for number in cited(path.read_text(encoding="utf-8"))
    ]
    assert citations
    assert [(name, number) for name, number in citations if number not in NUMBERS] == []
