"""PyPSA's CSV folders, read as its linear power flow reads them, at the first snapshot."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path

from simulator.errors import InputError, some
from simulator.files.text import read_text
from simulator.readers.builder import Builder
from simulator.readers.reading import Reading

_BASE_MVA = 100.0
_VARYING = (
    *("p_set", "q_set", "p", "p0", "p_min_pu", "p_max_pu", "s_max_pu", "efficiency", "phase_shift"),
    *("marginal_cost", "marginal_cost_quadratic"),
)


class _Element(dict[str, str]):
    """The cells of one row that are not empty. PyPSA leaves out what is at its default."""

    def number(self, column: str, default: float = 0.0) -> float:
        try:
            value = float(self.get(column, default))
        except ValueError:
            raise ValueError(f"{column} is {self[column][:40]!r}") from None
        return default if math.isnan(value) else value

    def flag(self, column: str, default: bool) -> bool:
        word = self.get(column, str(default)).lower()
        if word not in ("true", "false", "1", "0", "1.0", "0.0"):
            raise ValueError(f"{column} is {self[column][:40]!r}")
        return word in ("true", "1", "1.0")

    def size(self, column: str) -> float:
        """A capacity: the optimized one, if it was open to optimization."""
        if self.flag(f"{column}_extendable", False):
            return self.number(f"{column}_opt", self.number(column))
        return self.number(column)

    def power(self, result: str = "p") -> float:
        """The set point, or else the solved power."""
        return self.number("p_set", self.number(result))


class _Folder:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self.case = Builder(path.resolve().name, str(path), _BASE_MVA)
        self.varying: list[str] = []

    def rows(self, name: str) -> Iterator[tuple[str, dict[str, str]]]:
        """Each row's first cell, and all its cells by heading."""
        path = self.path / f"{name}.csv"
        if not path.exists():
            return
        reader = csv.reader(io.StringIO(read_text(path, self.encoding)))
        header = [cell.strip() for cell in next(reader, [])]
        for row in filter(any, reader):
            self.case.at = f"{path}:{reader.line_num}"
            if len(row) != len(header) or ";" in header[0]:
                raise ValueError(f"the row does not fit the {len(header)} comma-separated headings")
            cells = [cell.strip() for cell in row]
            yield cells[0], {key: cell for key, cell in zip(header, cells, strict=True) if cell}

    def elements(self, name: str) -> Iterator[tuple[str, _Element]]:
        series = {}
        for column in _VARYING:
            snapshots = self.rows(f"{name}-{column}")
            series[column] = next(snapshots, ("", {}))[1]
            if next(snapshots, None):
                self.varying.append(f"{name}-{column}.csv")
        for key, cells in self.rows(name):
            now = {column: first[key] for column, first in series.items() if key in first}
            yield key, _Element(cells | now)

    def buses(self) -> None:
        for name, bus in self.elements("buses"):
            xy = (bus.number("x"), bus.number("y")) if "x" in bus or "y" in bus else None
            self.case.bus(name, bus.number("v_nom", 1.0), name=name, xy=xy)

    def branches(self) -> None:
        case = self.case
        types = dict(self.elements("line_types"))
        for _, line in self.elements("lines"):
            ohms = case.kv(line["bus0"]) ** 2 / _BASE_MVA
            if kind := types.get(line.get("type", "")):
                z = complex(kind.number("r_per_length"), kind.number("x_per_length"))
                z *= line.number("length") / line.number("num_parallel", 1.0)
            else:
                z = self.impedance(line)
            self.branch(line, z / ohms, line.number("b") * ohms, 0.0)
        for _, unit in self.elements("transformers"):
            z = self.impedance(unit)
            scale = _BASE_MVA / unit.number("s_nom")
            self.branch(unit, z * scale, unit.number("b") / scale, unit.number("tap_ratio", 1.0))

    def impedance(self, branch: _Element) -> complex:
        if "type" in branch and not branch.number("x"):
            raise self.case.error(
                f"the type {branch['type']!r} gives the reactance, which the folder lacks; call "
                "calculate_dependent_values() on the network before you export it"
            )
        return complex(branch.number("r"), branch.number("x"))

    def branch(self, branch: _Element, z: complex, b: float, tap: float) -> None:
        self.case.line(
            (branch["bus0"], branch["bus1"]),
            z,
            branch.flag("active", True),
            (branch.size("s_nom") * branch.number("s_max_pu", 1.0), 0, 0),
            b=b,
            tap=tap,
            shift_deg=branch.number("phase_shift"),
        )

    def injections(self) -> None:
        case = self.case
        for name, sign in (("loads", -1.0), ("storage_units", 1.0), ("stores", 1.0)):
            for _, unit in self.elements(name):
                drawn = -unit.number("sign", sign) * unit.flag("active", True)
                case.load(unit["bus"], drawn * unit.power(), drawn * unit.number("q_set"))
        for _, shunt in self.elements("shunt_impedances"):
            scale = case.kv(shunt["bus"]) ** 2 * shunt.flag("active", True)
            drawn = -shunt.number("sign", -1.0) * scale
            case.shunt(shunt["bus"], drawn * shunt.number("g"), drawn * shunt.number("b"))
        for _, unit in self.elements("generators"):
            sign, size, on = unit.number("sign", 1.0), unit.size("p_nom"), unit.flag("active", True)
            least, most = unit.number("p_min_pu") * size, unit.number("p_max_pu", 1.0) * size
            least, most = sorted((sign * least, sign * most))
            control = unit.get("control", "PQ")
            if control == "Slack" and on:
                case.reference(unit["bus"])
            prices = unit.number("marginal_cost_quadratic"), unit.number("marginal_cost") * sign
            case.generator(
                unit["bus"],
                sign * unit.power(),
                (least, most),
                on,
                mvar=sign * unit.number("q_set"),
                voltage=None if control == "PQ" else 1.0,
                cost=[2, 0, 0, 3, prices[0] / sign**2, prices[1] / sign**2, 0],
            )
        for _, link in self.elements("links"):
            if "bus2" in link:
                case.unread_hvdc = "a link with more than two buses"
            sent, ends = link.power("p0"), (link["bus0"], link["bus1"])
            case.link(ends, sent, sent * link.number("efficiency", 1.0), link.flag("active", True))
        if list(self.rows("processes")):
            case.notices.append("processes.csv is not read")


def read_folder(path: Path, encoding: str | None) -> Reading:
    folder = _Folder(path, encoding)
    case, remedy = folder.case, "mend it, or write the folder again with export_to_csv_folder"
    try:
        folder.buses()
        folder.branches()
        folder.injections()
    except InputError:
        raise
    except KeyError as error:
        raise case.error(f"{error} is missing; {remedy}") from None
    except ZeroDivisionError:
        raise case.error(f"v_nom, s_nom, num_parallel or sign is 0; {remedy}") from None
    except (ValueError, OverflowError, csv.Error) as error:
        raise case.error(f"{error}; {remedy}") from None
    if folder.varying:
        case.notices.append(f"only the first snapshot is read, of {some(folder.varying)}")
    return case.finish()
