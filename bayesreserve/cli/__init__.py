"""The ``bayesreserve`` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from bayesreserve.cli.parser import build_parser
from bayesreserve.errors import EngineError, InputError, ReserveWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 if done, 2 for bad input or usage, else 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a label's characters
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"  # plots only go to files
    try:
        from bayesreserve.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReserveWarning)  # the commands print them
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(f"error: {error}", 2)
    except KeyboardInterrupt:
        return _fail("stopped.", 1)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (EngineError, OSError) as error:
        return _fail(f"error: {error}", 1)
    except Exception as error:
        if os.environ.get("BAYESRESERVE_DEBUG"):
            raise
        return _fail(
            f"unexpected {type(error).__name__}: {error}\n"
            "This is a bug. Set BAYESRESERVE_DEBUG=1 to see where it happened.",
            1,
        )
    return 0


def _fail(message: str, status: int) -> int:
    print(f"bayesreserve: {message}", file=sys.stderr)
    return status
