"""Run a Stan program, on stanli or on CmdStan."""

import os
from collections.abc import Mapping
from typing import Any

from bayesreserve.engines.protocol import Program
from bayesreserve.errors import unknown

ENGINES = ("stanli", "cmdstan")


def engine_name(engine: str | None) -> str:
    """The engine asked for, else the one in ``BAYESRESERVE_ENGINE``, else stanli."""
    name = engine or os.environ.get("BAYESRESERVE_ENGINE") or "stanli"
    if name not in ENGINES:
        raise unknown("engine", name, ENGINES)
    return name


def load(source: str, data: Mapping[str, Any], engine: str | None = None) -> Program:
    """Bind a program's source text to its data."""
    if engine_name(engine) == "cmdstan":
        from bayesreserve.engines.cmdstan_engine import CmdStanProgram

        return CmdStanProgram(source, data)
    from bayesreserve.engines.stanli_engine import StanliProgram

    return StanliProgram(source, data)
