"""Name a compiled kernel by a hash of all that its machine code depends on.

That is the bytecode of the kernel and of the functions that it calls, and the values of the globals that they name. So
an edit elsewhere in their modules recompiles nothing. What cannot be told by its value, such as a function that writes
LLVM instructions, stands for the code of its module and of all modules of the package which that imports.
"""

import ast
import hashlib
import importlib.util
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from mdao_farm.runtime import kernel_cache

_PLAIN_VALUES = (bool, int, float, complex, str, bytes, slice, type(None), type(...), np.generic, np.dtype)


def entry_name(function: Callable[..., Any], target: str, classes: Iterable[type] = ()) -> str:
    """Return the name of a kernel's entry in the cache.

    `target` describes the types of its arguments, the processor and the compiler. `classes` are those of the arguments.
    """
    walk = _Dependencies(function.__module__.partition(".")[0])
    key = (target, walk.of_function(function), [walk.of_value(kind, function.__module__) for kind in classes])
    return f"{function.__name__}-{_hash(repr(key).encode())}{kernel_cache.KERNEL}"


class _Dependencies:
    """Describes the functions and values of one kernel as plain data. `package` is the one that may be edited."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._numbers: dict[object, int] = {}  # of the functions that are described already

    def of_function(self, function: Any) -> object:
        if function in self._numbers:
            return self._numbers[function]
        self._numbers[function] = len(self._numbers)
        codes = list(_with_nested(function.__code__))
        names = [name for code in codes for name in code.co_names]  # of globals and of attributes
        values = [
            function.__defaults__,
            *(cell.cell_contents for cell in function.__closure__ or ()),
            *((name, function.__globals__[name]) for name in names if name in function.__globals__),
        ]
        return (
            function.__module__,
            function.__qualname__,
            [_instructions(code, function.__doc__) for code in codes],
            [self.of_value(value, function.__module__, names) for value in values],
        )

    def of_value(self, value: Any, user: str, attributes: Iterable[str] = ()) -> object:
        """Describe a value that the module `user` names. Of a module, only these `attributes` can matter."""
        if isinstance(value, Enum):
            return value.name, self.of_value(type(value), user)
        if isinstance(value, _PLAIN_VALUES):
            return value
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), [self.of_value(item, user, attributes) for item in value]
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.strides, _hash(value.tobytes())
        if hasattr(value, "py_func"):  # a compiled function
            return sorted(value.targetoptions.items()), self.of_function(value.py_func)
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if home is None or not hasattr(value, "__name__"):
            return module_hash(user)
        if home.partition(".")[0] not in (self._package, "mdao_farm"):
            return home, value.__name__
        if isinstance(value, ModuleType):
            members = {name: vars(value)[name] for name in attributes if name in vars(value)}
            return home, [
                (name, module_hash(user) if isinstance(member, ModuleType) else self.of_value(member, home))
                for name, member in members.items()
            ]
        if hasattr(value, "_fields"):  # the class of a named tuple
            return home, value.__qualname__, value._fields, self.of_value(tuple(value._field_defaults.items()), home)
        if isinstance(value, type) and issubclass(value, Enum):
            return home, value.__qualname__, [(name, member.value) for name, member in value.__members__.items()]
        return value.__name__, module_hash(home)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _instructions(code: CodeType, docstring: str | None) -> object:
    """Return what a function does, without its docstring and its line numbers."""
    constants = [
        None if isinstance(constant, CodeType) or constant is docstring else constant for constant in code.co_consts
    ]
    return code.co_code, constants, code.co_names, code.co_varnames, code.co_argcount, code.co_exceptiontable


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


@cache
def module_hash(module: str) -> str:
    """Hash the code of a module, and of all modules of its package that it imports, directly or through others."""
    hashes: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in hashes:
            hashes[name], imported = _summary(name)
            waiting.extend(imported)
    return _hash(repr((module, sorted(hashes.items()))).encode())


@cache
def _summary(module: str) -> tuple[str, set[str]]:
    """Return a hash of a module's code without comments and docstrings, and the modules of its package that it imports.

    Parsing every module would slow each start, so the result is an entry of the cache too, named by the module's text.
    """
    file = _source_file(module)
    if file is None:
        raise FileNotFoundError(f"the source of {module} is missing")
    source = file.read_bytes()
    entry = _hash(repr((module, file.name, sys.version)).encode() + source) + kernel_cache.SUMMARY
    summary = kernel_cache.read(entry)
    if summary is None:
        tree = ast.parse(source)
        parent = module if file.name == "__init__.py" else module.rpartition(".")[0]
        names = sorted(set(_imported_names(tree, parent)))
        _remove_docstrings(tree)
        summary = json.dumps([_hash(ast.dump(tree).encode()), names]).encode()
        kernel_cache.write(entry, summary)
    code_hash, names = json.loads(summary)
    package = module.partition(".")[0]
    own_names = [name for name in names if name.partition(".")[0] == package]
    # In `from a.b import c`, `c` is either a module or something that `a.b` defines.
    return code_hash, {name if _source_file(name) else name.rpartition(".")[0] for name in own_names}


@cache
def _source_file(module: str) -> Path | None:
    package, *parts = module.split(".")
    path = os.path.join(sys.modules[package].__path__[0], *parts)
    for file in (os.path.join(path, "__init__.py"), f"{path}.py"):
        if os.path.isfile(file):
            return Path(file)
    return None


def _imported_names(node: ast.AST, parent_package: str) -> Iterator[str]:
    """Yield the full dotted name of all that is imported under `node`, except for type checkers alone."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = importlib.util.resolve_name("." * node.level + (node.module or ""), parent_package)
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for child in node.orelse:
            yield from _imported_names(child, parent_package)
    else:
        for part in _inner_statements(node):
            yield from _imported_names(part, parent_package)


def _inner_statements(node: ast.AST) -> Iterator[ast.AST]:
    return (part for part in ast.iter_child_nodes(node) if not isinstance(part, ast.expr))


def _remove_docstrings(node: ast.AST) -> None:
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
        node.body = [
            statement
            for statement in node.body
            if not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant))
        ]
    for part in _inner_statements(node):
        _remove_docstrings(part)
