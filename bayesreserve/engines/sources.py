"""The text of the Stan programs."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries the programs inside the package; a clone keeps them beside it.
STAN_DIR = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"


@cache
def source(name: str) -> str:
    """A program such as ``"literal/csr"``, with its includes written out."""
    text = (STAN_DIR / f"{name}.stan").read_text(encoding="utf-8")
    return re.sub(r"^ *#include (\S+)\.stan$", lambda line: source(line[1]), text, flags=re.M)


def parameter_declarations(text: str) -> dict[str, str]:
    """By name, the lines of a program's parameters block, which has one declaration on each."""
    block = text.partition("\nparameters {")[2].partition("\n}")[0]
    return {line[1]: line[0] for line in re.finditer(r"^[^/\n]* (\w+);.*$", block, flags=re.M)}


def with_parameters_as_data(text: str, names: Iterable[str]) -> str:
    """The same program, with these parameters to be given rather than sampled."""
    for name in names:
        line = parameter_declarations(text)[name]
        as_data = re.sub(r"<multiplier=\w+>", "", line)
        text = text.replace(f"{line}\n", "").replace(
            "}\nparameters {", f"{as_data}\n}}\nparameters {{"
        )
    return text
