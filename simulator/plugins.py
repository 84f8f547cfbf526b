"""Options with clear errors, and families of plug-ins that are named in a scenario."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Literal,
    Self,
    TypeVar,
    get_args,
    get_origin,
)

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from simulator.errors import InputError, Key, suggest, under


class Options(BaseModel):
    """A section of a scenario. Its fields feed both validation and the reference page."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    families: ClassVar[Mapping[str, "Family[Any]"]] = {}
    """The fields that hold a plug-in, or a list of them, with the family of each."""

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        code = getattr(inspect.unwrap(vars(cls).get("__init__", object)), "__code__", None)
        if code is not None and "__init__" not in code.co_names:
            raise InputError(
                f"{cls.__name__} defines __init__; remove it, and declare each option in the "
                f"class, as in 'share: float = 0.1', to be given as {cls.__name__}(share=0.2)"
            )

    if not TYPE_CHECKING:  # a type checker would take any name for an attribute

        def __setattr__(self, name: str, value: Any) -> None:
            try:
                super().__setattr__(name, value)
            except (ValidationError, AttributeError):
                raise InputError(
                    f"{type(self).__name__} cannot set self.{name}; declare an option in the "
                    "class, as in 'share: float = 0.1', and keep what changes in view.memory"
                ) from None

    def describe(self) -> dict[str, Any]:
        """Plain data that builds these options again, defaults included."""
        data = self.model_dump(mode="json")
        for name in type(self).model_fields:
            value, family = getattr(self, name), self.families.get(name)
            if family and isinstance(value, list):
                data[name] = [family.describe(item) for item in value]
            elif isinstance(value, Options):
                data[name] = family.describe(value) if family else value.describe()
        return data

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate ``data``, or raise one InputError for its first fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _explain(error) from None

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, data: Any) -> Any:
        """Forgive letter case and stray spaces in keys and choices; refuse unknown keys."""
        if not isinstance(data, Mapping):
            return data
        names = {name.lower(): name for name in cls.model_fields}
        tidy: dict[str, Any] = {}
        for key, value in data.items():
            name = names.get(fold(key))
            if name is None:
                raise InputError(f"unknown key; {suggest(fold(key), names)}", (str(key),))
            if name in tidy:
                raise InputError("this key is given twice; keep one", (str(key),))
            annotation = cls.model_fields[name].annotation
            kinds = (annotation, *get_args(annotation))
            if isinstance(value, str) and any(get_origin(kind) is Literal for kind in kinds):
                value = fold(value)
            if isinstance(value, bool) and bool not in kinds and (int in kinds or float in kinds):
                raise InputError(f"expected a number, got {str(value).lower()}", (name,))
            if name in cls.families and not (value is None is cls.model_fields[name].default):
                with under(name):
                    value = cls.families[name].build_field(value, get_origin(annotation) is list)
            tidy[name] = value
        return tidy


def fold(word: object) -> str:
    """A key or a choice without its letter case and stray spaces."""
    return str(word).strip().lower()


_EXPECTED = {
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of {ge:g} or more",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "a number of at most {le:g}",
    "finite_number": "a finite number",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string_too_short": "some text",
    "string": "text",
    "too_short": "a list of {min_length} or more",
    "too_long": "a list of at most {max_length}",
    "literal_error": "{expected}",
    **dict.fromkeys(("list", "tuple", "set", "frozen_set"), "a list"),
    **dict.fromkeys(("dict", "model"), "keys with values"),
}
"""By pydantic's type of error, or by its first word."""

_NO_KEY = re.compile(r"int|float|str|bool|.*\[.*\]")
"""What pydantic puts among the keys to name a member of a union."""


def _explain(error: ValidationError) -> InputError:
    first = error.errors(include_url=False)[0]
    key: Key = tuple(part for part in first["loc"] if not _NO_KEY.fullmatch(str(part)))
    kind, context = first["type"], first.get("ctx", {})
    if isinstance(cause := context.get("error"), InputError):
        return InputError(cause.message, (*key, *cause.key))
    if kind == "missing":
        return InputError("this key is required; add it", key)
    shown = "nothing" if first["input"] is None else repr(first["input"])[:80]
    if isinstance(cause, Exception):
        return InputError(f"{cause}, got {shown}", key)
    expected = _EXPECTED.get(kind) or _EXPECTED.get(kind.partition("_")[0], "another kind of value")
    return InputError(f"expected {expected.format(**context)}, got {shown}", key)


_P = TypeVar("_P", bound=Options)


@dataclass(frozen=True)
class Family(Generic[_P]):
    """The kinds of one pluggable thing.

    ``builtin`` maps each kind to ``module:Class``, imported only when a scenario names it. Other
    kinds are ``package.module:Class`` or entry points in the group ``gridcascade.<group>``.
    ``misplaced`` maps kinds of other families to a message that says where they go.
    """

    noun: str
    group: str
    base: type[_P]
    builtin: Mapping[str, str]
    misplaced: Mapping[str, str] = field(default_factory=dict)

    def build(self, spec: Any) -> _P:
        """The plug-in for ``NAME`` or ``{kind: NAME, ...options}``; an instance passes through.

        A class can stand for its name.
        """
        if isinstance(spec, self.base):
            return spec
        options = dict(spec) if isinstance(spec, Mapping) else {"kind": spec}
        if isinstance(given := options.pop("kind", None), type):
            return self._usable(given, given.__name__).parse(options)
        if callable(given) or (hasattr(given, "__dict__") and not isinstance(given, str)):
            name = getattr(given, "__name__", type(given).__name__)
            raise InputError(
                f"{name!r} is no {self.noun}; write a class derived from {self.base.__name__}"
            )
        kind, options = self.split(spec)
        return self.find(kind).parse(options)

    def build_field(self, value: Any, is_list: bool) -> _P | list[_P]:
        if not is_list:
            return self.build(value)
        built = []
        for index, spec in enumerate(value if isinstance(value, list | tuple) else [value]):
            with under(index):
                built.append(self.build(spec))
        return built

    def split(self, spec: Any) -> tuple[str, dict[Any, Any]]:
        """A specification's kind, and its other keys."""
        options = dict(spec) if isinstance(spec, Mapping) else {"kind": spec}
        kinds = [options.pop(key) for key in list(options) if fold(key) == "kind"]
        if len(kinds) != 1 or not isinstance(kinds[0], str):
            raise InputError(
                f"expected NAME or {{kind: NAME, ...}} for the {self.noun}, got {spec!r:.80}; "
                f"the kinds are {', '.join(self.builtin)}"
            )
        kind = kinds[0].strip()
        return (fold(kind) if fold(kind) in self.builtin else kind), options

    def kind_of(self, plugin: _P) -> str:
        """The kind under which a scenario names this plug-in."""
        target = f"{type(plugin).__module__}:{type(plugin).__qualname__}"
        return next((kind for kind, home in self.builtin.items() if home == target), target)

    def describe(self, plugin: _P) -> dict[str, Any]:
        """The specification that builds this plug-in again, defaults included."""
        return {"kind": self.kind_of(plugin), **plugin.describe()}

    def find(self, kind: str) -> type[_P]:
        target = self.builtin.get(kind) or (kind if ":" in kind else self._entry_point(kind))
        module, _, name = target.partition(":")
        if module.startswith("simulator."):  # our own classes keep their names when they move
            homes = {home.partition(":")[2]: home for home in self.builtin.values()}
            module = homes.get(name, target).partition(":")[0]
        try:
            found = getattr(import_module(module), name)
        except Exception as error:  # importing a user's module can raise anything
            raise InputError(
                f"cannot load {target!r} ({type(error).__name__}: {error}); install its "
                "package, or put the module beside the scenario or, for a replay, on PYTHONPATH"
            ) from error
        return self._usable(found, target)

    def _usable(self, found: Any, target: str) -> type[_P]:
        if not (isinstance(found, type) and issubclass(found, self.base)):
            raise InputError(f"{target!r} is no {self.noun}; derive it from {self.base.__name__}")
        if lacking := sorted(found.__abstractmethods__):
            raise InputError(
                f"{target!r} has no method {lacking[0]}; add it, or check its spelling"
            )
        return found

    def _entry_point(self, kind: str) -> str:
        from importlib.metadata import entry_points

        installed = {p.name: p.value for p in entry_points(group=f"gridcascade.{self.group}")}
        if kind in installed:
            return installed[kind]
        if fold(kind) in self.misplaced:
            raise InputError(self.misplaced[fold(kind)])
        remedy = suggest(fold(kind), [*self.builtin, *installed])
        raise InputError(f"unknown {self.noun} {kind!r}; {remedy}")
