"""The account of one file: what a reader used of it, as what, and what it left out.

Whatever is left out is logged when the file has been read. `mdao-farm check` prints the accounts in full.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mdao_farm.plant.yaw import YAW_NOTE

log = logging.getLogger(__name__)

_MAX_NAMES_LOGGED = 12
# What a run adds to layout.csv. Nobody expects these to be read back, so only `mdao-farm check` names them.
_RESULT_COLUMNS = {"mean_wind_speed", "gross_aep_mwh", "aep_mwh", "net_aep_mwh", "wake_loss_percent"}
_RESULT_COLUMNS |= {"effective_turbulence", "turbulence_limit", "turbulence_speed"}
_COLLECTED: ContextVar["list[Account] | None"] = ContextVar("accounts", default=None)
_LOGS_UNUSED: ContextVar[bool] = ContextVar("logs_unused", default=True)


class Usage(NamedTuple):
    """What a column, variable, attribute or key of a file was read as."""

    name: str  # as the file has it
    meaning: str  # such as "wind speed at 80 m"
    unit: str  # in which its values were read; empty for text and for pure numbers


@dataclass
class Account:
    """What was understood of one file.

    Attributes
    ----------
    path : Path
        The file.
    section : str
        The part of the case that it was read for, such as "wind" or "exclusions".
    format : str
        What kind of file it was taken for, such as "a time series".
    used : list of Usage
        The columns, variables, attributes or keys that were read.
    unused : dict of str to str
        The names of those that were left out, each with the reason if there is one.
    notes : list of str
        What the reader assumed, counted or corrected.
    """

    path: Path
    section: str = ""
    format: str = ""
    used: list[Usage] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def use(self, name: str, meaning: str, unit: str = "") -> None:
        """Record that `name` was read as `meaning`. This replaces an earlier entry of that name."""
        self.used = [usage for usage in self.used if usage.name != name]
        self.used.append(Usage(name, meaning, unit))
        self.unused.pop(name, None)

    def leave_out(self, name: str, reason: str = "") -> None:
        """Record that `name` is in the file and was not read. A later `use` of it takes this back."""
        self.used = [usage for usage in self.used if usage.name != name]
        self.unused[name] = reason

    def note(self, sentence: str) -> None:
        """Record and log something that is worth knowing and needs no action."""
        self.notes.append(sentence)
        log.info("%s: %s", self.path, sentence)

    def warn(self, sentence: str) -> None:
        """Record and log an assumption that could change the result."""
        self.notes.append(sentence)
        log.warning("%s: %s", self.path, sentence)

    def warn_if_yawed(self, clause: str) -> None:
        """Record a difference that only yaw brings out. The flow of a yawed or steered case logs it as a warning."""
        if YAW_NOTE + clause not in self.notes:
            self.notes.append(YAW_NOTE + clause)

    def unused_in_words(self) -> list[str]:
        """Return each unused name, followed by its reason in brackets if it has one."""
        return [f"{name} ({reason})" if reason else name for name, reason in self.unused.items()]

    def as_data(self) -> dict[str, Any]:
        """Return the account as an entry of `files` in `mdao-farm check --json` and in result.json."""
        return {
            "path": str(self.path),
            "section": self.section,
            "format": self.format,
            "used": [usage._asdict() for usage in self.used],
            "unused": self.unused_in_words(),
            "notes": self.notes,
        }


@contextmanager
def accounting(account: Account) -> Iterator[None]:
    """Read a file within this block. If that succeeds, what was left out of it is logged."""
    collected = _COLLECTED.get()
    if collected is not None:
        collected.append(account)
    yield
    names = [name for name in account.unused_in_words() if name not in _RESULT_COLUMNS]
    if len(names) > _MAX_NAMES_LOGGED:
        names[_MAX_NAMES_LOGGED:] = [f"and {len(names) - _MAX_NAMES_LOGGED} more, which `mdao-farm check` lists"]
    if names and _LOGS_UNUSED.get():
        log.info("%s: not used: %s.", account.path, ", ".join(names))


def accounts_so_far() -> list[Account]:
    """Return the accounts that the innermost `collected_accounts` has gained."""
    return list(_COLLECTED.get() or ())


@contextmanager
def reading_own_files() -> Iterator[None]:
    """Do not log unused columns within the block. The files that a run writes have more than it reads back."""
    token = _LOGS_UNUSED.set(False)
    try:
        yield
    finally:
        _LOGS_UNUSED.reset(token)


@contextmanager
def collected_accounts() -> Iterator[list[Account]]:
    """Yield a list that gains the account of each file that is read within the block, in order. Blocks may nest."""
    accounts: list[Account] = []
    token = _COLLECTED.set(accounts)
    try:
        yield accounts
    finally:
        _COLLECTED.reset(token)
        if (outer := _COLLECTED.get()) is not None:
            outer += accounts
