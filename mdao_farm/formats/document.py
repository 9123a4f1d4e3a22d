"""YAML and JSON as plain data, with errors that name the line."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, SequenceNode, YAMLError

from mdao_farm.errors import InputError
from mdao_farm.formats.text import read_text, write_text


def _yaml() -> YAML:
    """YAML 1.2, in which 3.35e6 is a number."""
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 116
    yaml.representer.sort_base_mapping_type_on_output = False
    return yaml


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise InputError(f"the key {key!r} is given twice")
        seen[key] = value
    return seen


@contextmanager
def document(path: Path) -> Iterator[Any]:
    """The file's data. An InputError raised while it is open gains the file's name and the line."""
    text = read_text(path)
    try:
        yield _parse(text, path)
    except InputError as error:
        if error.file is None:
            error.file, error.line = path, error.line or _line_of(text, error.place)
        raise


def _parse(text: str, path: Path) -> Any:
    try:
        if path.suffix.lower() == ".json":
            return json.loads(text, object_pairs_hook=_unique)
        return _yaml().load(text)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} (column {error.colno})", line=error.lineno) from None
    except RecursionError:
        raise InputError("is nested too deeply", line=1) from None
    except (YAMLError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"not valid YAML: {cause[:200]}", line=mark and mark.line + 1) from None


def _line_of(text: str, place: tuple[str | int, ...]) -> int | None:
    """The line of the deepest part of `place` that the text has."""
    line = None
    with suppress(YAMLError, RecursionError, LookupError):
        node = _yaml().compose(text) if place else None
        for key in place:
            if isinstance(node, MappingNode):
                mark, node = {str(name.value): (name, value) for name, value in node.value}[str(key)]
            elif isinstance(node, SequenceNode) and isinstance(key, int):
                mark = node = node.value[key]
            else:
                break
            line = mark.start_mark.line + 1
    return line


def write_yaml(path: Path, data: Any) -> None:
    stream = io.StringIO()
    _yaml().dump(data, stream)
    write_text(path, "".join(line.rstrip() + "\n" for line in stream.getvalue().splitlines()))
