"""Evaluates MATLAB expressions on numeric matrices, from a fixed list of operations."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.readers.matpower.syntax import Node, Unreadable

MAX_ELEMENTS = 30_000_000
MAX_WORK = 300_000_000
"""Elements that a file's statements may compute in all."""

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"eps": 2.0**-52, "true": True, "false": False}
_BINARY: dict[str, Callable[..., Array]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, ">": np.greater},
    **{"<=": np.less_equal, ">=": np.greater_equal, "&": np.logical_and, "|": np.logical_or},
    **{"&&": np.logical_and, "||": np.logical_or, "max": np.fmax, "min": np.fmin},
}
_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sign": np.sign},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "floor": np.floor, "ceil": np.ceil},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    **{"isinf": np.isinf, "isnan": np.isnan},
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
}
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "sum": np.sum,
    "mean": np.mean,
    "max": np.fmax.reduce,
    "min": np.fmin.reduce,
}


def matrix(value: Any) -> Array:
    return np.atleast_2d(np.asarray(value, bool if isinstance(value, bool) else float))


class Workspace:
    """Variables by dotted name, such as ``mpc.bus``.

    Each is a 2-D array, text, or the Unreadable that stopped its evaluation, which is raised only
    if the value is ever needed.
    """

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.ends: list[int] = []
        self.work = 0

    def numbers(self, node: Node) -> Array:
        value = self.value(node)
        if not isinstance(value, np.ndarray):
            raise Unreadable("text is used as a number")
        return value

    def scalar(self, node: Node) -> float:
        value = self.numbers(node)
        if value.size != 1 or not np.isfinite(value).all():
            raise Unreadable("one finite number is needed here")
        return float(value.item())

    def allow(self, *shape: float) -> None:
        """Refuse a result of this shape before it is made, if it is too large."""
        size = float(np.prod(np.maximum(shape, 1.0)))
        self.work += int(min(size, MAX_WORK))
        if size > MAX_ELEMENTS or self.work > MAX_WORK:
            raise Unreadable("this needs too many values for a grid")

    def value(self, node: Node) -> Any:
        match node:
            case ("number", number):
                return matrix(number)
            case ("text", text) | ("table", text, _):
                return text
            case ("matrix", rows, offsets):
                return self.concatenate(rows, offsets)
            case ("name", "end") if self.ends:
                return matrix(self.ends[-1])
            case ("name", name) if name in _CONSTANTS and name not in self.variables:
                return matrix(_CONSTANTS[name])
            case ("name", _) | ("field", _, _):
                return self.lookup(node)
            case ("transpose", operand):
                return self.numbers(operand).T
            case ("unary", sign, operand):
                value = self.numbers(operand)
                return value == 0 if sign in "~!" else value * (-1.0 if sign == "-" else 1.0)
            case ("binary", operator, left, right):
                return self.binary(operator, self.numbers(left), self.numbers(right))
            case ("range", *parts):
                first, step, last = map(self.scalar, parts)
                count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
                self.allow(count)
                return matrix(first + step * np.arange(int(count)))
            case ("index", ("name", name), arguments) if name not in self.variables:
                return self.call(name, arguments)
            case ("index", base, arguments):
                return self.select(self.numbers(base), arguments)
        raise Unreadable("only numbers are evaluated")

    def lookup(self, node: Node) -> Any:
        name = dotted_name(node)
        if name not in self.variables:
            raise Unreadable(f"{name!r} is not a number or a matrix that the file defines")
        if isinstance(value := self.variables[name], Unreadable):
            raise value
        return value

    def concatenate(self, rows: list[Any], offsets: list[int]) -> Array:
        blocks: list[Array] = []
        size = 0
        for row, offset in zip(rows, offsets, strict=True):
            try:
                parts = [matrix(row)] if isinstance(row, array) else list(map(self.numbers, row))
                if parts := [part for part in parts if part.size]:
                    size += sum(part.size for part in parts)
                    if size > MAX_ELEMENTS:
                        self.allow(size)
                    blocks.append(np.hstack(parts))
                    if (width := blocks[-1].shape[1]) != (above := blocks[0].shape[1]):
                        raise Unreadable(f"this row has {width} values, and the first has {above}")
            except Unreadable as error:
                error.offset = offset if error.offset < 0 else error.offset
                raise
        self.allow(size)
        return np.vstack(blocks) if blocks else np.zeros((0, 0))

    def binary(self, operator: str, left: Array, right: Array) -> Array:
        scalars = left.size == 1, right.size == 1
        elementwise = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not elementwise.get(operator, True):
            raise Unreadable(f"'{operator}' between matrices is not evaluated")
        self.allow(*np.broadcast_shapes(left.shape, right.shape))
        return _BINARY[operator.lstrip(".")](left.astype(float), right.astype(float))

    def call(self, name: str, arguments: list[Node]) -> Array:
        known = ("find", "size", "length", "numel", "zeros", "ones", "ismember", "isempty")
        if name not in (*_ELEMENTWISE, *_REDUCTIONS, *known):
            raise Unreadable(f"{name!r} is not evaluated")
        match name, [self.numbers(argument) for argument in arguments]:
            case _, [x] if name in _ELEMENTWISE:
                self.allow(x.size)
                return _ELEMENTWISE[name](x.astype(float))
            case _, [x] if name in _REDUCTIONS:
                return matrix(_REDUCTIONS[name](x.astype(float), axis=int(len(x) == 1)))
            case "max" | "min", [x, y]:
                return self.binary(name, x, y)
            case "find", [x]:
                found = matrix(np.flatnonzero(x.T) + 1)
                return found if len(x) == 1 else found.T
            case "ismember", [x, y]:
                return np.isin(x, y)
            case "isempty", [x]:
                return matrix(x.size == 0)
            case "size", [x]:
                return matrix(x.shape)
            case "size", [x, axis] if axis.item() in (1, 2):
                return matrix(x.shape[int(axis.item()) - 1])
            case "length" | "numel", [x]:
                return matrix(x.size and (max(x.shape) if name == "length" else x.size))
            case "zeros" | "ones", [*sizes] if sum(size.size for size in sizes) in (1, 2):
                shape = np.resize(np.hstack([size.ravel() for size in sizes]), 2)
                self.allow(*shape)
                return np.full(shape.astype(int), float(name == "ones"))
        raise Unreadable(f"{name!r} is not evaluated with these arguments")

    def positions(self, node: Node, length: int, may_grow: bool = False) -> Array:
        """The 0-based positions that one subscript selects out of ``length``."""
        if node == ("all",):
            return np.arange(length)
        self.ends.append(length)
        try:
            index = self.numbers(node).ravel("F")
        finally:
            self.ends.pop()
        index = np.flatnonzero(index) + 1 if index.dtype == bool else index
        bad = (index != np.floor(index)) | (index < 1)
        bad |= index > (MAX_ELEMENTS if may_grow else length)
        if bad.any():
            raise Unreadable(f"the index {index[bad][0]:g} is outside 1-{length}")
        return index.astype(int) - 1

    def select(self, value: Array, arguments: list[Node]) -> Array:
        if len(arguments) == 2:
            rows, columns = map(self.positions, arguments, value.shape)
            self.allow(len(rows), len(columns))
            return value[np.ix_(rows, columns)]
        if arguments == [("all",)]:
            return value.reshape(-1, 1, order="F")
        if len(arguments) != 1 or 1 not in value.shape:
            raise Unreadable("a matrix needs a row and a column here")
        picked = np.atleast_2d(value.ravel()[self.positions(arguments[0], value.size)])
        return picked if len(value) == 1 else picked.T

    def replaced(self, old: Array, arguments: list[Node], node: Node) -> Array:
        """``old`` after ``old(arguments) = node``."""
        if len(arguments) == 1 and 1 in old.shape:
            first = ("number", 1.0)
            arguments = [first, *arguments] if len(old) == 1 else [*arguments, first]
        if len(arguments) != 2:
            raise Unreadable("a matrix needs a row and a column here")
        if node[0] == "matrix" and not node[1]:
            if ("all",) not in arguments:
                raise Unreadable("only whole rows or columns can be deleted")
            axis = int(arguments[1] != ("all",))
            return np.delete(old, self.positions(arguments[axis], old.shape[axis]), axis)
        rows, columns = map(self.positions, arguments, old.shape, (True, True))
        value, shape = self.numbers(node), (len(rows), len(columns))
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise Unreadable(f"{value.shape} values do not fit {shape} places")
        grown = np.maximum(old.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1))
        self.allow(*np.maximum(grown, shape))
        new = np.zeros(grown, bool if old.dtype == value.dtype == bool else float)
        new[: old.shape[0], : old.shape[1]] = old
        new[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        return new


def dotted_name(node: Node) -> str:
    """``mpc.bus`` for a chain of fields."""
    if node[0] == "field":
        return f"{dotted_name(node[1])}.{node[2]}"
    if node[0] != "name":
        raise Unreadable("only plain variables and fields are evaluated")
    return str(node[1])
