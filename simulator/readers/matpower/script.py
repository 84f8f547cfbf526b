"""Works out what a MATPOWER ``.m`` file defines, without running it.

A statement that cannot be evaluated spoils only what it assigns. The file is refused if that
reaches the case, or if there is no telling what the statement changes.
"""

from dataclasses import dataclass, field

import numpy as np

from simulator.readers.matpower.syntax import Node, Parser, Statement, Unreadable
from simulator.readers.matpower.values import Workspace, dotted_name, matrix


def _numbered(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# The outputs of MATPOWER's idx_* functions, in the order in which they return them.
_INDICES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        *(1, 2, 3, 4, *range(1, 18)),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": _numbered(
        "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, 1, 2, 3, 4, 5
    ),
}
_RUN_CODE = ("eval", "evalc", "evalin")
_HARMLESS = ("disp", "display", "fprintf", "warning", "clc", "close", "format", "addpath")


@dataclass
class Script:
    workspace: Workspace = field(default_factory=Workspace)
    outputs: list[str] = field(default_factory=list)
    """The names that the file's function returns."""
    row_offsets: dict[str, list[int]] = field(default_factory=dict)
    """Where each row of a variable is written, while it still has the rows of its literal."""
    cells: dict[str, str] = field(default_factory=dict)
    """What stands between the braces of each variable that is a cell array."""

    def run(self, text: str) -> None:
        blocks: list[str] = []  # for each open if: "running", "waiting" or "done"
        for count, statement in enumerate(Parser(text).statements()):
            kind, running = statement.kind, all(block == "running" for block in blocks)
            try:
                if kind == "function" and count == 0:
                    self.outputs = statement.target
                elif kind == "if":
                    blocks.append(self.branch(statement) if running else "done")
                elif kind in ("elseif", "else"):
                    if not blocks:
                        raise Unreadable(f"'{kind}' has no 'if'")
                    blocks[-1] = self.branch(statement) if blocks[-1] == "waiting" else "done"
                elif kind == "end" and blocks:
                    blocks.pop()
                elif kind == "end" and not self.outputs:
                    raise Unreadable("'end' closes nothing")
                elif running and kind in ("end", "return", "function"):
                    return
                elif running:
                    self.call(statement.value) if kind == "call" else self.assign(statement)
            except (Unreadable, ValueError, OverflowError, RecursionError) as error:
                raise _placed(error, statement) from None
        if blocks:
            raise Unreadable("an 'if' is never closed, as in a file cut short", len(text))

    def branch(self, statement: Statement) -> str:
        if statement.kind == "else":
            return "running"
        condition = self.workspace.numbers(statement.value)
        return "running" if condition.size and condition.all() else "waiting"

    def call(self, node: Node) -> None:
        variables = self.workspace.variables
        name = dotted_name(node[1] if node[0] == "index" else node)
        if name == "define_constants":
            for indices in _INDICES.values():
                variables.update({key: matrix(number) for key, number in indices.items()})
        elif name == "clear" and not variables:
            return
        elif name not in _HARMLESS and not self.members(name):
            raise Unreadable(f"{name!r} is not evaluated, and may change the case")

    def members(self, name: str) -> list[str]:
        """The variable of this name, or the fields of the struct."""
        return [key for key in self.workspace.variables if f"{key}.".startswith(f"{name}.")]

    def assign(self, statement: Statement) -> None:
        target, node, workspace = statement.target, statement.value, self.workspace
        if node[0] == "index" and node[1] in [("name", name) for name in _RUN_CODE]:
            raise Unreadable(f"{node[1][1]!r} is not evaluated, and may change the case")
        if target[0] == "matrix":
            return self.assign_several(statement)
        name = dotted_name(target[1] if target[0] == "index" else target)
        whole = target[0] != "index"
        if whole and node[0] in ("name", "field") and self.copy_struct(dotted_name(node), name):
            return None
        if whole and node in (("name", "struct"), ("index", ("name", "struct"), [])):
            return self.store(name, np.zeros((0, 0)))
        try:
            if whole:
                self.store(name, workspace.value(node))
                if node[0] in ("table", "matrix"):
                    self.row_offsets[name] = node[2]
            else:
                old = workspace.numbers(target[1])
                workspace.variables[name] = new = workspace.replaced(old, target[2], node)
                if len(new) != len(old):
                    self.row_offsets.pop(name, None)
        except (Unreadable, ValueError, OverflowError) as error:
            self.store(name, _placed(error, statement))
        if whole and node[0] == "cell":
            self.cells[name] = node[1]

    def assign_several(self, statement: Statement) -> None:
        rows, node = statement.target[1], statement.value
        if len(rows) != 1 or not isinstance(rows[0], list):
            raise Unreadable("this is not a list of variables")
        function = node[1] if node[0] == "index" else node
        source = dotted_name(function)
        numbers = list(_INDICES.get(source, {}).values())
        for at, target in enumerate(rows[0]):
            spoiled = Unreadable(f"{source!r} is not evaluated", statement.offset)
            self.store(dotted_name(target), matrix(numbers[at]) if at < len(numbers) else spoiled)

    def copy_struct(self, source: str, name: str) -> bool:
        variables = self.workspace.variables
        copies = {name + key[len(source) :]: variables[key] for key in self.members(source)}
        kept = self.cells.keys() & self.members(source)
        cells = {name + key[len(source) :]: self.cells[key] for key in kept}
        if set(copies) <= {name}:
            return False
        self.store(name, np.zeros((0, 0)))
        variables.update(copies)
        self.cells |= cells
        return True

    def store(self, name: str, value: object) -> None:
        for key in self.members(name):
            del self.workspace.variables[key]
            self.row_offsets.pop(key, None)
            self.cells.pop(key, None)
        self.workspace.variables[name] = value
        if len(self.workspace.variables) > 1000:
            raise Unreadable("more than 1,000 variables are defined")


def _placed(error: Exception, statement: Statement) -> Unreadable:
    if not isinstance(error, Unreadable):
        error = Unreadable("the sizes of the matrices do not agree, or the statement is too long")
    if error.offset < 0:
        error.offset = statement.offset
    return error
