"""The check on the manual's output must pass Monte Carlo error, and little else."""

import examples
import pytest
from example_output import agrees, refreshed

PRINTED = """Paid basis
Origin  Ultimate  IBNR  Loss ratio
1996       4,024     3       77.0%
1997       3,721   766       75.0%
total      7,745   769       76.0%

- The amount at age 120 months.
"""


@pytest.mark.parametrize(
    ("old", "new"), [("3,721", "3,790"), ("     3 ", "    -4 "), ("at age", "at\n  age")]
)
def test_sampling_error_and_spacing_pass(old, new):
    assert agrees(PRINTED.replace(old, new), PRINTED)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("3,721", "3,990"),
        ("766", "-766"),
        ("77.0%", "83.0%"),
        ("77.0%", "77.0"),
        ("1996", "1995"),
        ("Paid", "Incurred"),
        ("Paid basis\n", ""),
        ("- The amount at age 120 months.\n", ""),
        ("1997       3,721   766       75.0%\n", ""),
        (PRINTED, ""),
    ],
)
def test_other_changes_fail(old, new):
    assert not agrees(PRINTED.replace(old, new), PRINTED)


def test_lines_left_out_must_leave_the_rest_in_order():
    assert agrees("Paid basis\n...\ntotal 7,745 769 76.0%\n...\n", PRINTED)
    assert not agrees("Paid basis\n...\ntotal 9,745 769 76.0%\n...\n", PRINTED)
    assert not agrees("...\ntotal 7,745 769 76.0%\n...\nPaid basis\n...\n", PRINTED)


def test_refreshing_keeps_the_same_lines_out():
    fresh = refreshed("...\ntotal 1 2 3%\n...\n", PRINTED)
    assert fresh == "...\ntotal      7,745   769       76.0%\n...\n"
    assert refreshed("", PRINTED) == PRINTED
    assert refreshed("...\nsum 1 2 3%\n...\n", PRINTED) is None


def test_a_page_is_rewritten_with_its_own_output(tmp_path):
    text = (
        '```csv title="a.csv"\n42\n```\n\n'
        '```python\nfrom pathlib import Path\nprint(Path("a.csv").read_text())\n```\n\n'
        '```text title="output"\n{}```\n\n'
        "```sh\nbayesreserve read --example ca353 --format csv\n```\n\n"
        '```text title="output"\n{}\n...\n```\n'
    )
    page, heading = tmp_path / "page.md", "origin,dev,age,paid,incurred,premium"
    page.write_text(text.format("7\n", heading))
    examples.rewrite(page)
    assert page.read_text() == text.format("42\n", heading)


def test_output_must_follow_its_example():
    text = '```python\nprint(1)\n```\n\nWords.\n\n```text title="output"\n1\n```\n'
    with pytest.raises(ValueError, match="straight after"):
        list(examples.run(text, "page.md"))
