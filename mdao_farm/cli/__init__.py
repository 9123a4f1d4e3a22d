"""The `mdao-farm` command. Heavy libraries are imported only once a command runs, so that --help is instant."""

import atexit
import gc
import logging
import sys
import time
import traceback
from collections.abc import Sequence

from mdao_farm.cli.arguments import ExitStatus, parser
from mdao_farm.errors import FlowError, InfeasibleError, InputError


class _DeduplicatingHandler(logging.StreamHandler):
    """Prints each message once, since variants of a case repeat them, and collects the warnings."""

    def __init__(self) -> None:
        super().__init__(sys.stderr)
        self.warnings: list[str] = []
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message in self._printed:
            return
        self._printed.add(message)
        if record.levelno >= logging.WARNING:
            self.warnings.append(message)
        super().emit(record)


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, by default that of `sys.argv`, and return its exit status."""
    start_time = time.perf_counter()
    # Collecting numba's and OpenMDAO's objects would delay the exit beyond the time limit.
    atexit.register(gc.freeze)
    if words is None:  # the process is ours; at Python's default, collections take a fifth of the time of the imports
        gc.set_threshold(50_000, 3, 3)
    arguments = parser().parse_args(words)
    log = logging.getLogger("mdao_farm")
    handler = _DeduplicatingHandler()
    arguments.warnings = handler.warnings
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        from mdao_farm.cli import commands

        arguments.start_time = start_time
        arguments.owns_process = words is None
        return int(getattr(commands, arguments.command)(arguments) or ExitStatus.DONE)
    except (InputError, InfeasibleError, FlowError) as error:
        print(f"mdao-farm: {error}", file=sys.stderr)
        return int(ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.INFEASIBLE)
    except KeyboardInterrupt:
        print("mdao-farm: interrupted", file=sys.stderr)
        return int(ExitStatus.INTERRUPTED)
    except Exception:  # Python's own status for it would be 1, which means infeasible
        traceback.print_exc()
        print("mdao-farm: stopped by an unexpected error, whose traceback is above", file=sys.stderr)
        return int(ExitStatus.UNEXPECTED_ERROR)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
