"""A part of a case, in place or from the file that it names."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mdao_farm.errors import InputError, unknown
from mdao_farm.formats.base.account import Account, accounting
from mdao_farm.formats.base.files import named_file
from mdao_farm.formats.base.schema import mapping, refuse_unmodelled
from mdao_farm.formats.base.source import InputFile, reader_options
from mdao_farm.formats.base.yaml_reader import error_context


class Opened(NamedTuple):
    """A part of a case, as a reader gave it or as it stood in place."""

    data: Any
    options: dict[str, Any]  # the keys beside `file` that the reader left to the caller
    account: Account  # for data in place, a blank one that is never shown


def names_file(value: Any) -> bool:
    """Return whether the value of a key names a file, by itself or under `file`."""
    return isinstance(value, str | os.PathLike) or (isinstance(value, Mapping) and "file" in value)


@contextmanager
def opened(
    part: str,
    value: Any,
    folder: Path,
    hints: dict[str, Any],
    keys: Collection[str],
    section: str = "",
    reader: Callable[[InputFile], Any] | None = None,
) -> Iterator[Opened]:
    """Yield a part of a case, from the file that `value` names or else as it stands.

    Parameters
    ----------
    part : str
        The function of a reader to call, such as "wind". Empty for a file in the case file's own keys.
    value : object
        A file's name, a mapping with `file`, or the data itself.
    folder : Path
        What a file's name is relative to.
    hints : dict
        Fields of `InputFile` that tell the reader about the rest of the case.
    keys : collection of str
        The keys that may stand beside `file`, apart from the reader's own options.
    section : str
        What `mdao-farm check` says that the file is for; by default `part`.
    reader : callable, optional
        Reads the file, for a part that no module of `readers` knows.

    Notes
    -----
    An InputError that is raised within the block gains the file's name.
    """
    if not names_file(value):
        yield Opened(value, {}, Account(Path(section or part)))
        return
    options = mapping(value) if isinstance(value, Mapping) else {"file": value}
    if not isinstance(name := options.pop("file"), str | os.PathLike):
        raise InputError("expected the name of a file", "file")
    is_folder_of_grids = part == "wind" and bool(name) and os.path.isdir(folder / name)
    source = InputFile(folder / name if is_folder_of_grids else named_file(name, folder), options, **hints)
    source.account.section = section or part
    with accounting(source.account):
        with error_context(source.path):
            reader = source.reader(part) if part else reader
            data = reader(source) if reader else source.data
        _refuse_leftover_options(source, keys)
        own = set(options)
        try:
            yield Opened(data, options, source.account)
        except InputError as error:
            if error.place and error.place[0] in own:
                raise
            with error_context(source.path, "" if reader else source.text):
                raise


def _refuse_leftover_options(source: InputFile, keys: Collection[str]) -> None:
    """A reader removes the options that it takes, so any other that is not among `keys` would have no effect."""
    leftover = [key for key in source.options if key not in keys]
    if not leftover:
        return
    key = leftover[0]
    refuse_unmodelled(key)
    known = reader_options()
    if key in known:
        raise InputError(f"has no meaning for {source.path.name}", key)
    raise InputError(unknown("key", key, [*keys, *known]), key)
