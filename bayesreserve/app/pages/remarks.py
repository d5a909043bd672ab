"""Errors and warnings, each handed out once, to the part of the page that is nearest its cause."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bayesreserve.app.document import Keys
from bayesreserve.app.pages.questions import Answer, answers_to, in_page_words
from bayesreserve.app.runner import Problem, State
from bayesreserve.data.losses import Losses
from bayesreserve.reviewing.advice import in_settings_words


@dataclass(frozen=True)
class Remark:
    """``kind`` is error or warning."""

    kind: str
    message: str
    answers: Sequence[Answer] = ()


class Remarks:
    """What no box on the page has taken is left in ``problems`` and ``warnings``."""

    def __init__(self, problems: Iterable[Problem], warnings: Iterable[str] = ()) -> None:
        self.problems, self.warnings = list(problems), list(warnings)

    def errors_at(self, keys: Keys) -> list[Remark]:
        own = [problem for problem in self.problems if problem.keys == keys]
        self.problems = [problem for problem in self.problems if problem not in own]
        return [Remark("error", in_page_words(problem.message)) for problem in own]

    def at(self, keys: Keys) -> list[Remark]:
        """Its errors, and those of its segment's errors and warnings that advise a value for it."""
        advice = re.compile(rf"\b{re.escape(keys[-1])}( = | key\b)")
        self.problems = [
            Problem(keys, p.message) if p.keys == keys[:2] and advice.search(p.message) else p
            for p in self.problems
        ]
        own = [warning for warning in self.warnings if advice.search(warning)]
        self.warnings = [warning for warning in self.warnings if warning not in own]
        return [*self.errors_at(keys), *(Remark("warning", in_page_words(w)) for w in own)]

    def other_warnings(self) -> list[Remark]:
        return [Remark("warning", in_page_words(warning)) for warning in self.warnings]


def on_reading(kind: str, message: str, state: State) -> Remark:
    message = in_settings_words(state.draft.without_folders(message))
    return Remark(kind, in_page_words(message), answers_to(message, state.draft))


def warnings_of(state: State, segment: str) -> list[str]:
    """The fit's, which include the reader's; or, until there is a fit, the reader's alone."""
    if state.result and (fit := state.result.review.company.forecasts.get(segment)):
        return list(fit.warnings)
    losses = (state.segments or {}).get(segment)
    return list(map(in_settings_words, losses.warnings)) if isinstance(losses, Losses) else []
