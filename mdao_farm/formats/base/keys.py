"""Another program's keys and values, found in any usual spelling, with an account of those that were read."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from mdao_farm._typing import Array
from mdao_farm.errors import InputError
from mdao_farm.formats.base.account import Account
from mdao_farm.plant.validation import check_array, check_list, check_number, describe

Place = tuple[str | int, ...]

REQUIRED: Any = object()
# Usual reasons to leave a key out.
REPLACED = "replaced from outside the file"
OTHER_SECTION = "not needed for this section"

_MAX_ENTRIES_NUMBERED = 20  # the entries of a longer list share one line of the account
_MAX_NAMES_IN_WARNING = 30
_ENDINGS = (("yses", "ysis"), ("ies", "y"), ("centre", "center"), ("ization", "isation"))


@lru_cache(maxsize=1024)
def folded(key: str) -> str:
    """Return a key without its letter case, separators, plural ending and British or American spelling."""
    word = re.sub(r"[\W_]+", "", key.lower())
    for ending, usual in _ENDINGS:
        if word.endswith(ending):
            word = word.removesuffix(ending) + usual
    return word.removesuffix("s") or word


def index_of(chosen: Any, names: list[str], option: str) -> int:
    """Return the index of the entry that an option picks by its name, or by its number from 1."""
    if names.count(str(chosen)) == 1:
        return names.index(str(chosen))
    if isinstance(chosen, int) and 1 <= chosen <= len(names):
        return chosen - 1
    listed = ", ".join(f"{index + 1} ({name})" for index, name in enumerate(names[:20]))
    raise InputError(f"`{option}` beside `file` must pick one of these by its number or name: {listed}")


class Keys:
    """One mapping of a file. A key is asked for by its standard name, or by several that `|` separates.

    Parameters
    ----------
    data : object
        The mapping. A key without a value counts as absent.
    account : Account
        Where each key that is read or left out is recorded.
    place : tuple
        The keys that lead to this mapping, for errors.
    label : str
        The same, as the account names it.
    """

    def __init__(self, data: Any, account: Account, place: Place = (), label: str = "") -> None:
        if not isinstance(data, Mapping):
            raise InputError(f"expected keys and values, found {describe(data)}", *place)
        self.data = {str(key): value for key, value in data.items() if value is not None}
        self.account = account
        self.place = place
        self.label = label
        self._spellings: dict[str, list[str]] = {}
        for key in self.data:
            self._spellings.setdefault(folded(key), []).append(key)
        self._handled: set[str] = set()
        self._parts: dict[Place, Keys] = {}

    def spelling(self, key: str) -> str | None:
        """Return the key as the file has it, or None. The standard spelling comes before any other."""
        for name in key.split("|"):
            if name in self.data:
                return name
            found = self._spellings.get(folded(name), [])
            if len(found) > 1:
                raise InputError(f"has both `{found[0]}` and `{found[1]}`; keep one", *self.place)
            if found:
                return found[0]
        return None

    def __contains__(self, key: str) -> bool:
        return self.spelling(key) is not None

    def peek(self, key: str) -> Any:
        """Return the value, or None, without recording it as read."""
        name = self.spelling(key)
        return None if name is None else self.data[name]

    def is_read(self, key: str) -> bool:
        """Return whether the key has been read or skipped."""
        return self.spelling(key) in self._handled

    def place_of(self, key: str) -> Place:
        """Return the keys that lead to this one, for an error."""
        return (*self.place, self.spelling(key) or key.split("|")[0])

    def take(self, key: str, meaning: str, unit: str = "", default: Any = REQUIRED) -> Any:
        """Return the value, and record that it was read as `meaning`."""
        if default is not REQUIRED and key not in self:
            return default
        name = self._mark_handled(key)
        self.account.use(self._label_of(name), meaning, unit)
        return self.data[name]

    def number(self, key: str, meaning: str, unit: str = "", default: Any = REQUIRED, **limits: float) -> Any:
        """Take a number within the limits."""
        if default is not REQUIRED and key not in self:
            return default
        return check_number(self.take(key, meaning, unit), *self.place_of(key), **limits)

    def numbers(self, key: str, meaning: str, unit: str = "", count: int | None = None, **limits: float) -> Array:
        """Take a list of numbers. A single number is a list of one."""
        value = self.take(key, meaning, unit)
        listed = [value] if isinstance(value, int | float) else value
        return check_array(listed, *self.place_of(key), shape=(count,), **limits)

    def positive_numbers_for_yaw(self, *keys: str) -> dict[str, float]:
        """Take those of a deflection model's parameters that are given. A bad one must not stop a case without yaw."""
        found = {}
        for key in filter(self.__contains__, keys):
            try:
                found[key] = self.number(key, "parameter of the deflection model", above=0)
            except InputError as error:
                self.account.leave_out(self._label_of(self._mark_handled(key)), "not a positive number")
                self.account.warn_if_yawed(f"the deflection's {key} takes its default ({error.cause}).")
        return found

    def part(self, key: str, optional: bool = False) -> "Keys":
        """Return the mapping under a key. An optional one that is absent is empty."""
        if optional and key not in self:
            return Keys({}, self.account, self.place_of(key))
        name = self._mark_handled(key)
        return self._part(self.data[name], (name,), self._label_of(name))

    def parts(self, key: str) -> list["Keys"]:
        """Return the mappings that are listed under a key. A single mapping is a list of one."""
        name = self._mark_handled(key)
        if isinstance(self.data[name], Mapping):
            return [self.part(name)]
        return self.listed(name, check_list(self.data[name], *self.place, name))

    def listed(self, key: str, values: Any) -> list["Keys"]:
        """Return `values` as the mappings under a key, for a list that the caller had to reshape."""
        name = self._mark_handled(key)
        numbered = 1 < len(values) <= _MAX_ENTRIES_NUMBERED
        return [
            self._part(value, (name, index), self._label_of(f"{name}[{index}]" if numbered else name))
            for index, value in enumerate(values)
        ]

    def skip(self, *keys: str, reason: str = "") -> None:
        """Record those of these keys that are present and not yet read as left out, without a warning."""
        for key in keys:
            name = self.spelling(key)
            if name is not None and name not in self._handled:
                self._handled.add(name)
                self.account.leave_out(self._label_of(name), reason)

    def skip_rest(self, reason: str) -> None:
        """Record every key that is not yet read as left out, without a warning."""
        self.skip(*self.data, reason=reason)

    def discard(self, reason: str) -> None:
        """Like `skip_rest`, and also in all the mappings below this one."""
        self.skip_rest(reason)
        for part in self._parts.values():
            part.discard(reason)

    def warn_of_rest(self) -> None:
        """Name in one warning every key, here and below, that was neither read nor skipped."""
        labels = list(dict.fromkeys(self._unread()))
        self.discard("not modelled")
        if len(labels) > _MAX_NAMES_IN_WARNING:
            labels[_MAX_NAMES_IN_WARNING:] = [f"and {len(labels) - _MAX_NAMES_IN_WARNING} more"]
        if labels:
            self.account.warn(f"Not modelled, and left out: {', '.join(labels)}.")

    def _unread(self) -> Iterator[str]:
        yield from (self._label_of(name) for name in self.data if name not in self._handled)
        for part in self._parts.values():
            yield from part._unread()

    def _mark_handled(self, key: str) -> str:
        name = self.spelling(key)
        if name is None:
            raise InputError(f"the key `{key.split('|')[0]}` is missing", *self.place)
        self._handled.add(name)
        return name

    def _part(self, value: Any, steps: Place, label: str) -> "Keys":
        if steps not in self._parts:
            self._parts[steps] = Keys(value, self.account, (*self.place, *steps), label)
        return self._parts[steps]

    def _label_of(self, name: str) -> str:
        return f"{self.label}.{name}" if self.label else name
