"""Arguments in, one library call, output out."""

import atexit
import gc
import warnings
from collections.abc import Sequence
from typing import Any

from sdfit.collector import collect_seldom
from sdfit.errors import SdfitError, SdfitWarning
from sdfit.flags import on_command_line

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:  # the process is ours
        atexit.register(gc.freeze)  # which spares it a quarter second of freeing at exit
        collect_seldom()

    from sdfit.cli.app import app
    from sdfit.cli.output import say

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"warning: {' '.join(str(message).split())}")

    with warnings.catch_warnings(), on_command_line():
        warnings.simplefilter("default", SdfitWarning)
        warnings.showwarning = show_warning
        try:
            app(args=arguments, prog_name="sdfit")
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except SdfitError as error:
            say(f"error: {error}")
        except OSError as error:
            place = error.filename2 or error.filename
            say(f"error: {place}: {error.strerror}." if place else f"error: {error}")
        except MemoryError:
            say("error: out of memory. Ask for fewer outputs, rows or workers.")
    return BAD_INPUT
