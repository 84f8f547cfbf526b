"""YAML as people type it, with the line of every key.

PyYAML does the syntax. Plain values are typed here, because its YAML 1.1 rules misread ordinary
input: ``1e-3`` as text, ``010`` as 8, ``1:30`` as 90, ``no`` as false and ``2024-01-02`` as a date.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from simulator.errors import InputError, Key
from simulator.files.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 500_000
"""Values in the whole document, once aliases are expanded."""

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_FLOATS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_NO_BREAK_SPACES = str.maketrans("\xa0\u202f", "  ")

Place = Callable[[int], str]


def load_yaml(path: str | Path) -> tuple[Any, dict[Key, int]]:
    """The file's data, and the 1-based line of each key path, whose words are in lower case."""
    text = read_text(Path(path), limit=MAX_BYTES, remedy="save it as UTF-8")
    return _parse(text, lambda line: f"{path}:{line}")


def parse_value(text: str) -> Any:
    """The value of a command-line flag, read as the same text in a file would be."""
    return _parse(text, lambda _: f"{text[:80]!r}")[0]


def _parse(text: str, place: Place) -> tuple[Any, dict[Key, int]]:
    text = text.translate(_NO_BREAK_SPACES)
    try:
        return _Builder(_without_harmless_tabs(text), place).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, place) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{place(line)}: a control character; remove it") from None
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{place(1)}: a bad escape in double quotes; use single quotes") from None


def _without_harmless_tabs(text: str) -> str:
    """YAML allows tabs anywhere but in indentation; PyYAML allows them almost nowhere."""
    lines = text.split("\n")
    for index, line in enumerate(lines):
        body = line.lstrip(" \t")
        if "\t" in line:
            indent = line[: len(line) - len(body)] if body[:1] not in ("", "#") else ""
            lines[index] = indent + body.replace("\t", " ")
    return "\n".join(lines)


def _syntax_error(error: yaml.MarkedYAMLError, text: str, place: Place) -> InputError:
    context, problem = error.context or "", error.problem or ""
    unclosed = "flow" in context or "quoted" in context or "simple key" in context
    mark = error.context_mark if unclosed else error.problem_mark
    line = mark.line + 1 if mark else 1
    if "'\\t'" in problem:
        return InputError(f"{place(line)}: a tab in the indentation; indent with spaces")
    if "escape" in problem:
        remedy = "put text with backslashes, such as a path, in single quotes"
    elif "flow" in context or "quoted" in context:
        remedy = "check the brackets, commas and quotes that start on this line"
    else:
        remedy = "check the indentation, and put a space after each colon"
    return InputError(f"{place(line)}: not valid YAML ({problem}); {remedy}")


class _Builder:
    """Builds plain data from the parser's events, so that the limits apply as it reads."""

    def __init__(self, text: str, place: Place) -> None:
        self.events: Iterator[Any] = yaml.parse(text, yaml.SafeLoader)
        self.place = place
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def document(self) -> tuple[Any, dict[Key, int]]:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                more = self.value(event, ())
                if data is not None and more is not None:
                    raise self.error(event, "a second YAML document; remove the '---' above it")
                data = data if more is None else more
        return data, self.lines

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.place(_line(event))}: {message}")

    def enter(self, event: Any, key: Key) -> None:
        self.lines.setdefault(key, _line(event))
        self.count += 1
        if len(key) > MAX_DEPTH:
            raise self.error(event, f"nested more than {MAX_DEPTH} deep; check the brackets")
        if self.count > MAX_VALUES:
            raise self.error(
                event, f"more than {MAX_VALUES:,} values once aliases are expanded; use fewer"
            )

    def value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(
                    event, f"the alias *{event.anchor} has no finished anchor above it; add one"
                )
            return self.copy(self.anchors[event.anchor], event, key)
        self.enter(event, key)
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":map", ":seq")):
            raise self.error(event, f"the tag {event.tag!r} is not supported; remove it")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self.value(item, (*key, len(value))))
        else:
            value = self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def scalar(self, event: Any) -> Any:
        text, word = event.value, event.value.lower()
        if event.tag.endswith(":str") if event.tag else event.style:
            return text
        if word in _WORDS:
            return _WORDS[word]
        if len(text) > 300:
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text) or word in _WORDS_FOR_FLOATS:
            return float(_WORDS_FOR_FLOATS.get(word, text))
        return text

    def mapping(self, key: Key) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        seen: dict[str | int, int] = {}
        previous = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a word; check the brackets and colons")
            name = int(event.value) if re.fullmatch("[0-9]{1,18}", event.value) else event.value
            part, line = _folded(name), _line(event)
            if part in seen:
                raise self.error(
                    event, f"the key {name!r} is already given on line {seen[part]}; keep one"
                )
            seen[part] = self.lines[(*key, part)] = line
            value = self.value(next(self.events), (*key, part))
            if value is None and isinstance(name, int) and isinstance(previous, int):
                raise self.error(
                    event,
                    f"the comma splits '{previous},{event.value}' in two; "
                    "write a decimal point, and no thousands separator",
                )
            if value is None and re.match(r"[A-Za-z_]+:\S", event.value):
                raise self.error(event, f"put a space after the colon in {name!r}")
            if name == "<<":
                for source in reversed(value) if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self.error(event, "'<<' merges keys; give it an alias of a mapping")
                    merged.update(source)
            else:
                own[name] = previous = value
        return {name: value for name, value in merged.items() if _folded(name) not in seen} | own

    def copy(self, value: Any, event: Any, key: Key) -> Any:
        """An alias's own copy, so that setting a key in one place leaves the other alone."""
        self.enter(event, key)
        if isinstance(value, dict):
            return {k: self.copy(v, event, (*key, _folded(k))) for k, v in value.items()}
        if isinstance(value, list):
            return [self.copy(item, event, (*key, i)) for i, item in enumerate(value)]
        return value


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _folded(name: str | int) -> str | int:
    return name.strip().lower() if isinstance(name, str) else name
