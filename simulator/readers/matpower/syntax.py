"""Parses the part of MATLAB that case files use into a tree. Nothing here runs anything."""

import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

Node = tuple[Any, ...]
"""An expression: its kind, then its parts."""

_MAX_DEPTH = 40
_LEVELS = (("||",), ("&&",), ("|",), ("&",), ("==", "~=", "!=", "<=", ">=", "<", ">"), (":",))
_SUMS, _PRODUCTS = ("+", "-"), ("*", "/", ".*", "./")
_RANK = {op: rank for rank, ops in enumerate((*_LEVELS, _SUMS, _PRODUCTS)) for op in ops}
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>&|:]")
_SPACE = re.compile(r"(?:[^\S\n]+|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_GAP = re.compile(r"(?:[\s;,]+|[%#][^\n]*)*+")
_NAME = re.compile(r"[A-Za-z]\w*")
_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_CELL_PART = re.compile(rf"""(?:[^{{}}'"%#]+|(?<![\w)\]]){_STRING.pattern}|[%#][^\n]*|['"])*+""")
_PLAIN_ROW = re.compile(r"([-+0-9.eE \t,]++)(?=[;\n%\]])")
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_UNSUPPORTED = ("for", "parfor", "while", "switch", "try", "global", "persistent")


class Unreadable(Exception):
    """Text that is outside the supported language, at this offset."""

    def __init__(self, reason: str, offset: int = -1) -> None:
        self.reason = reason
        self.offset = offset


class Statement(NamedTuple):
    offset: int
    kind: str
    """``assign``, ``call``, ``function``, ``if``, ``elseif``, ``else``, ``end`` or ``return``."""
    target: Any = None
    value: Any = None


def blank_block_comments(text: str) -> str:
    """The text with each ``%{ ... %}`` block emptied, and its lines kept."""
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text) if "%{" in text else ():
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth and (depth := depth - 1) == 0:
            kept.append("\n" * text.count("\n", start, mark.end()))
            start = mark.end()
    return "".join(kept) + ("" if depth else text[start:])


class Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.depth = 0

    def statements(self) -> Iterator[Statement]:
        while self.take(_GAP) is not None and self.at < len(self.text):
            statement = self.statement()
            if statement.kind in ("assign", "call") and self.peek() not in ("", ";", ",", "\n"):
                raise self.unexpected()
            yield statement

    def statement(self) -> Statement:
        start, word = self.at, self.take(_NAME)
        if word in _UNSUPPORTED:
            raise Unreadable(f"'{word}' is not evaluated", start)
        if word in ("end", "endif", "endfunction", "else", "return"):
            return Statement(start, "end" if word.startswith("end") else word)
        if word in ("if", "elseif"):
            return Statement(start, word, value=self.expression())
        if word == "function":
            head = self.take(re.compile(r"(?:\.\.\.[^\n]*\n|[^\n%;])*+")) or ""
            return Statement(start, word, _NAME.findall(head.rpartition("=")[0]))
        if word and (words := self.take(re.compile(r"[ \t]+[A-Za-z][^\n;,%=]*+(?!=)"))):
            return Statement(start, "call", value=("index", ("name", word), [("text", words)]))
        self.at = start
        left = self.expression()
        if self.accept("="):
            return Statement(start, "assign", left, self.expression())
        return Statement(start, "call", value=left)

    def take(self, pattern: re.Pattern[str]) -> str | None:
        match = pattern.match(self.text, self.at)
        if match is None:
            return None
        self.at = match.end()
        return match[0]

    def peek(self) -> str:
        self.take(_SPACE)
        return self.text[self.at : self.at + 1]

    def accept(self, symbol: str) -> bool:
        found = self.peek() == symbol
        self.at += found
        return found

    def unexpected(self) -> Unreadable:
        if self.at >= len(self.text):
            return Unreadable("the file ends in the middle of a statement", self.at)
        return Unreadable(f"unexpected {self.text[self.at]!r}", self.at)

    def operator(self, in_matrix: bool) -> str | None:
        """The binary operator ahead, without taking it. In a matrix, ``1 -2`` has none."""
        start = self.at
        self.peek()
        match = _OPERATOR.match(self.text, self.at)
        if match and in_matrix and match[0] in _SUMS and self.at > start:
            match = match if self.text[match.end() : match.end() + 1].isspace() else None
        self.at = start
        return match[0] if match else None

    def skip(self, operator: str) -> None:
        self.peek()
        self.at += len(operator)

    def expression(self, in_matrix: bool = False, rank: int = 0) -> Node:
        left = self.unary(in_matrix)
        while _RANK.get(operator := self.operator(in_matrix) or "", -1) >= rank:
            self.skip(operator)
            right = self.expression(in_matrix, _RANK[operator] + 1)
            if operator != ":":
                left = ("binary", operator, left, right)
            elif self.operator(in_matrix) == ":":
                self.skip(":")
                left = ("range", left, right, self.expression(in_matrix, _RANK[":"] + 1))
            else:
                left = ("range", left, ("number", 1.0), right)
        return left

    def unary(self, in_matrix: bool, exponent: bool = False) -> Node:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise Unreadable(f"nested more than {_MAX_DEPTH} deep", self.at)
        if (sign := self.peek()) in ("-", "+", "~", "!"):
            self.at += 1
            node: Node = ("unary", sign, self.unary(in_matrix, exponent))
        else:
            node = self.postfix(in_matrix)
            while not exponent and (power := self.operator(in_matrix)) in ("^", ".^"):
                self.skip(power)
                node = ("binary", power, node, self.unary(in_matrix, exponent=True))
        self.depth -= 1
        return node

    def postfix(self, in_matrix: bool) -> Node:
        node = self.atom()
        while True:
            start = self.at
            ahead = self.text[start : start + 1] if in_matrix else self.peek()
            if ahead in ("(", "{"):
                self.at += 1
                node = ("index", node, self.arguments(")" if ahead == "(" else "}"))
            elif ahead == "." and (field := _NAME.match(self.text, self.at + 1)):
                self.at = field.end()
                node = ("field", node, field[0])
            elif self.text.startswith(("'", ".'"), start):
                self.at = self.text.index("'", start) + 1
                node = ("transpose", node)
            else:
                self.at = start
                return node

    def arguments(self, closer: str) -> list[Node]:
        arguments: list[Node] = []
        while not self.accept(closer):
            if arguments and not self.accept(","):
                raise self.unexpected()
            arguments.append(("all",) if self.accept(":") else self.expression())
        return arguments

    def atom(self) -> Node:
        if self.accept("("):
            inner = self.expression()
            if not self.accept(")"):
                raise self.unexpected()
            return inner
        if self.accept("["):
            return self.matrix()
        if self.accept("{"):
            return self.cell()
        if number := self.take(_NUMBER):
            return ("number", float(number.lower().replace("d", "e")))
        if name := self.take(_NAME):
            return ("name", name)
        if text := self.take(_STRING):
            return ("text", text[1:-1])
        raise self.unexpected()

    def cell(self) -> Node:
        start, depth = self.at, 1
        while depth:
            self.take(_CELL_PART)
            if self.at >= len(self.text):
                raise Unreadable("this '{' is never closed, as in a file cut short", start - 1)
            depth += 1 if self.text[self.at] == "{" else -1
            self.at += 1
        return ("cell", self.text[start : self.at - 1])

    def matrix(self) -> Node:
        """``("matrix", rows, offsets)``, or ``("table", array, offsets)`` if all are numbers."""
        start = self.at - 1
        rows: list[Any] = []
        offsets: list[int] = []
        while self.take(_GAP) is not None and not self.text.startswith("]", self.at):
            offsets.append(self.at)
            rows.append(self.plain_row() or self.row(start))
        self.at += 1
        if not rows or not all(isinstance(row, array) for row in rows):
            return ("matrix", rows, offsets)
        widths = np.array([len(row) for row in rows])
        usual = int(np.bincount(widths).argmax())
        for row in np.flatnonzero(widths != usual)[:1]:
            raise Unreadable(
                f"this row has {widths[row]} values, where the others have {usual}", offsets[row]
            )
        return ("table", np.frombuffer(b"".join(rows)).reshape(len(rows), usual), offsets)

    def plain_row(self) -> "array[float] | None":
        """The quick way through a row of plain numbers, which nearly every row is."""
        match = _PLAIN_ROW.match(self.text, self.at)
        if match is None:
            return None
        try:
            row = array("d", map(float, match[1].replace(",", " ").split()))
        except ValueError:
            return None
        self.at = match.end()
        return row

    def row(self, start: int) -> Any:
        items = []
        while (ahead := self.peek()) not in (";", "\n", "]"):
            if not ahead:
                raise Unreadable("this '[' is never closed, as in a file cut short", start)
            if self.take(re.compile(r"~(?=\s*[,\]])")):
                items.append(("name", "~"))
            else:
                items.append(self.expression(in_matrix=True))
            end = self.at
            if not self.accept(",") and self.at == end and self.peek() not in (";", "\n", "]", ""):
                raise self.unexpected()
        return items
