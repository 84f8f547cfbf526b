"""The user's own code behind a study's plug-ins: to notice a change, and to send it to workers."""

import ast
import dis
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name, spec_from_loader
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_SCALARS = (str, bytes, int, float, complex, range, Path, np.generic, type(None))
_HOLDERS = ("__func__", "__wrapped__", "py_func", "fget", "func", "default")
"""Where methods, decorators, properties and private attributes keep what they stand for."""


class SourceFile(NamedTuple):
    path: str
    text: bytes


class OwnCode:
    """The classes of some plug-ins, and whatever of the user's they use."""

    def __init__(self, classes: Iterable[type]) -> None:
        ours = [c for c in dict.fromkeys(classes) if c.__module__.partition(".")[0] != "simulator"]
        self.homes = sorted({c.__module__ for c in ours})
        self.files: dict[str, SourceFile] = {}
        """By module: the plug-ins' files, and the user's files that they import, however late."""
        self._seen: dict[int, Any] = {}
        self._visited: set[str] = set()
        for name in self.homes:
            if (file := _file_of(name)) and not _is_own(file):  # installed, so on workers too
                self.files[name] = SourceFile(file, Path(file).read_bytes())
            self._add_module(name)
        self.running = [self._describe(c, True) for c in ours]
        """The code and constants in memory, which no file shows for a notebook's classes."""

    @property
    def to_send(self) -> dict[str, SourceFile]:
        return {name: f for name, f in self.files.items() if name != "__main__" and _is_own(f.path)}

    def _add_module(self, name: str) -> None:
        if name in self._visited or name.partition(".")[0] in ("", "simulator"):
            return
        self._visited.add(name)
        self._add_module(name.rpartition(".")[0])
        if not (file := _file_of(name)) or not _is_own(file):
            return
        self.files[name] = SourceFile(
            file, Path(file).read_bytes() if os.path.isfile(file) else b""
        )
        package = name if file.endswith("__init__.py") else name.rpartition(".")[0]
        for imported in _imports(self.files[name].text, package):
            self._add_module(imported)

    def _describe(self, value: Any, with_state: bool) -> Any:
        """Plain data that is the same in every process for the same code.

        Without state, lists and other objects that can change are left out: in a file they are
        caches as often as settings, and the file itself shows how they begin.
        """
        if isinstance(value, _SCALARS):
            return repr(value)
        if id(value) in self._seen:
            return "again"
        again = partial(self._describe, with_state=with_state)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, again(value.co_consts)]
        if isinstance(value, tuple):
            return list(map(again, value))
        if isinstance(value, ModuleType):
            self._add_module(value.__name__)
            return value.__name__
        if not (with_state or callable(value)) and not _holds(value):
            return None
        self._seen[id(value)] = value  # kept, so that no other object gets its id
        if isinstance(value, FunctionType | type):
            if not _is_users(value.__module__):
                return value.__qualname__
            self._add_module(value.__module__)
            return self._class(value) if isinstance(value, type) else self._function(value)
        if isinstance(value, partial):
            return again((value.func, value.args, tuple(value.keywords.items())))
        if isinstance(value, MethodType):
            return again((value.__func__, value.__self__))
        if isinstance(value, Mapping):
            return again(tuple(value.items()))
        if isinstance(value, list):
            return again(tuple(value))
        if isinstance(value, set | frozenset):
            return sorted(repr(again(item)) for item in value)
        if isinstance(value, np.ndarray) or type(value).__module__.startswith("pandas."):
            array = np.asarray(value)
            return again(array.tolist()) if array.dtype.hasobject else array.tobytes()
        if _is_users(type(value).__module__):
            return again((type(value), getattr(value, "__dict__", None)))
        return again(_holds(value))

    def _class(self, kind: type) -> Any:
        with_state = kind.__module__ == "__main__" or "<locals>" in kind.__qualname__
        members = {**vars(kind), **getattr(kind, "__private_attributes__", {})}
        own = [
            (name, member)
            for name, member in members.items()
            if isinstance(member, FunctionType)
            or not name.startswith(("__", "_abc_", "model_config"))
        ]
        return self._describe((kind.__bases__, *own), with_state)

    def _function(self, function: FunctionType) -> Any:
        steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]

        def names(*operations: str) -> list[str]:
            return list(dict.fromkeys(step.argval for step in steps if step.opname in operations))

        for name in names("IMPORT_NAME"):
            for part in ("", *(f".{member}" for member in names("IMPORT_FROM"))):
                self._add_module(name + part)
        written, space = names("STORE_GLOBAL", "STORE_ATTR"), function.__globals__
        used = [space.get(name) for name in names("LOAD_GLOBAL") if name not in written]
        modules = [value for value in used if isinstance(value, ModuleType)]
        attributes = tuple(
            vars(module).get(name)
            for module in modules
            if _is_users(module.__name__)
            for name in names("LOAD_ATTR", "LOAD_METHOD")
            if name not in written
        )
        held = [function.__code__, function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                held.append(cell.cell_contents)
        return [
            self._describe(tuple(held), True),
            self._describe(tuple(used), function.__module__ == "__main__"),
            self._describe(attributes, False),
        ]


def _holds(value: Any) -> tuple[Any, ...]:
    return tuple(getattr(value, name, None) for name in _HOLDERS if name in dir(value))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every module that the source may import. Some of the names are no modules."""
    with suppress(SyntaxError, ValueError):  # a compiled module, or one that cannot be imported
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)


def _file_of(name: str) -> str | None:
    """Without importing anything. A bare folder has the ``__init__.py`` that it might have."""
    if file := getattr(sys.modules.get(name), "__file__", None):
        return str(file) if os.path.isfile(file) else None
    parent, _, last = name.rpartition(".")
    if parent:
        if not (above := _file_of(parent)) or not above.endswith("__init__.py"):
            return None
        if (place := Path(above).with_name(f"{last}.py")).is_file():
            return str(place)
        return (
            str(place.with_name(last) / "__init__.py") if place.with_name(last).is_dir() else None
        )
    try:
        spec = find_spec(name)
    except (ValueError, ImportError):
        return None
    if spec and spec.submodule_search_locations and not spec.has_location:
        return os.path.join(next(iter(spec.submodule_search_locations)), "__init__.py")
    return spec.origin if spec and spec.has_location else None


def _is_own(file: str) -> bool:
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return not is_installed and not Path(file).is_relative_to(_STANDARD_LIBRARY)


def _is_users(module: str | None) -> bool:
    top = (module or "builtins").partition(".")[0]
    if top == "simulator" or top in sys.stdlib_module_names:
        return False
    return top == "__main__" or not (file := _file_of(top)) or _is_own(file)


class SentModules(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """On a worker, imports the user's modules from the files that were sent."""

    def __init__(self, files: Mapping[str, SourceFile]) -> None:
        self._files = {name: file for name, file in files.items() if file.path.endswith(".py")}

    def install(self) -> None:
        """In place of an earlier study's, whose modules a long-lived worker would still hold."""
        earlier = [finder for finder in sys.meta_path if isinstance(finder, SentModules)]
        if [finder._files for finder in earlier] == [self._files]:
            return
        for name in [name for finder in earlier for name in finder._files]:
            if isinstance(getattr(sys.modules.get(name), "__loader__", None), SentModules):
                sys.modules.pop(name, None)
        sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder not in earlier)]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self._files else None

    def get_filename(self, name: str | None = None) -> str:
        return self._files[name or ""].path

    def get_data(self, path: str) -> bytes:
        for file in self._files.values():
            if file.path == path:
                return file.text
        return Path(path).read_bytes()
