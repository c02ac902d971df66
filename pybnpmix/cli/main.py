"""The entry point, where every error and warning becomes one line."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pybnpmix.cli.parser import build_parser
from pybnpmix.cli.remedies import Flags
from pybnpmix.inputs.remedies import spoken_by


def _say(kind: str, message: Any) -> None:
    text = " ".join(str(message).split())
    print(f"pybnpmix: {kind}: {text}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = build_parser().parse_args(arguments)
    if hasattr(
        sys.stdout, "reconfigure"
    ):  # a column name that the terminal cannot show must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from pybnpmix.cli import commands, outputs

        with warnings.catch_warnings(), spoken_by(Flags()):
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            outputs.check_outputs(args)
            getattr(commands, args.command)(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, MemoryError, RuntimeError, ImportError) as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt as stop:
        _say("interrupted", stop.args[0] if stop.args else "nothing more was written")
        return 130
    return 0
