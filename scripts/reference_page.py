"""Write docs/reference.md from the flags and the settings keys: python scripts/reference_page.py"""

import json
from argparse import Action, ArgumentParser
from collections.abc import Collection, Iterable, Iterator
from dataclasses import fields

from pages import ROOT, markdown_rows
from pydantic import BaseModel

from bayesreserve.cli.parser import build_parser
from bayesreserve.models.registry import MODELS, RECOMMENDED, model_class
from bayesreserve.reviewing.schema import Choices, Reading, Settings
from bayesreserve.surface import internal_fields

INTRODUCTION = """# Commands and settings

`bayesreserve COMMAND --help` prints the same flags. Results go to standard output, and progress and
warnings to standard error. The exit status is 0 if done, 2 for bad input or usage, and otherwise 1.
"""
MODELS_INTRODUCTION = f"""## Models

Name one with `--model`, or with `model` in a review. We recommend `{RECOMMENDED}`: see
[which model to use](choosing.md). Give an option with `--set`, or with `options` in a review. The
[API reference](api.md#models) has their defaults, and `help(br.CLASS)` explains each.
"""
SETTINGS_INTRODUCTION = """## Review settings

The keys of a [review](review.md)'s TOML file.
"""

Group = tuple[str, str]  # a title, and the table of its flags


def commands() -> dict[str, ArgumentParser]:
    # argparse has no public way to list what a parser holds.
    (action,) = (a for a in build_parser()._actions if a.dest == "command")  # noqa: SLF001
    assert isinstance(action.choices, dict)
    return action.choices


def groups(parser: ArgumentParser) -> Iterator[Group]:
    own: list[Action] = []
    titled = []
    for group in parser._action_groups:  # noqa: SLF001
        flags = [flag for flag in group._group_actions if flag.dest != "help"]  # noqa: SLF001
        if group.title in ("positional arguments", "options"):
            own += flags
        else:
            titled.append((capitalised(group.title or ""), flag_table(flags)))
    yield from [("", flag_table(own))] if own else []
    yield from titled


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def flag_table(flags: Iterable[Action]) -> str:
    rows = ({"Argument": f"`{usage(flag)}`", "Meaning": meaning(flag)} for flag in flags)
    return markdown_rows(rows, labels=2)


def usage(flag: Action) -> str:
    value = "" if flag.nargs == 0 else flag.metavar or "{" + ",".join(flag.choices or ()) + "}"
    return " ".join([*flag.option_strings, f"{value}{'...' * (flag.nargs == '*')}"]).strip()


def meaning(flag: Action) -> str:
    required = flag.required and bool(flag.option_strings)
    repeats = isinstance(flag.default, list)
    return (flag.help or "") + "; required" * required + "; may be repeated" * repeats


def command_sections() -> Iterator[str]:
    """A group of flags that several commands share is given once, under the first."""
    first_under: dict[Group, str] = {}
    for name, parser in commands().items():
        yield f"## {name}\n\n{parser.description}\n"
        shared = []
        for title, table in groups(parser):
            owner = first_under.setdefault((title, table), name)
            if owner == name or not title:
                yield f"### {title}\n\n" * bool(title) + f"{table}\n"
            else:
                shared.append(f'- "{title}", under [{owner}](#{owner})\n')
        if shared:
            yield "It also takes these flags:\n\n" + "".join(shared)


def model_table() -> str:
    rows = []
    for name, (_, about) in MODELS.items():
        model = model_class(name)
        options = [f"`{f.name}`" for f in fields(model) if f.name not in internal_fields(model)]
        rows.append(
            {
                "Name": f"`{name}`",
                "Class": f"`{model.__name__}`",
                "Method": about,
                "Options": ", ".join(options),
            }
        )
    return markdown_rows(rows, labels=4) + "\n"


def key_table(title: str, table: type[BaseModel], but: Collection[str] = ()) -> str:
    rows = [
        {"Key": f"`{key}`", "Default": default(field.default), "Meaning": field.description or ""}
        for key, field in table.model_fields.items()
        if key not in but
    ]
    return f"### {title}\n\n{markdown_rows(rows, labels=3)}\n"


def default(value: object) -> str:
    is_shown = isinstance(value, int | float | str) and value != ""
    return f"`{json.dumps(value)}`" if is_shown else ""


def page() -> str:
    return "\n".join(
        [
            INTRODUCTION,
            *command_sections(),
            MODELS_INTRODUCTION,
            model_table(),
            SETTINGS_INTRODUCTION,
            key_table("For the company", Settings, but=Choices.model_fields),
            key_table("Under `[segments.NAME]`, or at the top for all", Choices),
            key_table("Under `[reading]`", Reading),
        ]
    )


if __name__ == "__main__":
    (ROOT / "docs" / "reference.md").write_text(page(), encoding="utf-8")
