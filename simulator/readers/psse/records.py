"""PSS/E's records by field, with its defaults for the fields that a file omits.

powerio takes an omitted field for 0, and passes over one at the start of a line. It also drops
some fields and sections that bear on a flow, which are therefore read here.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from simulator.errors import InputError
from simulator.readers.psse.revisions import fields

Record = dict[str, Any]
"""Values under the names that RAWX gives them, and under ``at`` the record's place."""
Records = dict[str, list[Record]]
Layout = list[tuple[str, str | None]]

_TABLES = {
    "BUS": "bus",
    "LOAD": "load",
    "FIXED SHUNT": "fixshunt",
    "GENERATOR": "generator",
    "BRANCH": "acline",
    "SYSTEM SWITCHING DEVICE": "sysswd",
    "TRANSFORMER": "transformer",
    "TWO-TERMINAL DC": "twotermdc",
    "VOLTAGE SOURCE CONVERTER": "vscdc",
    "FACTS CONTROL DEVICE": "facts",
    "SWITCHED SHUNT": "swshunt",
}
_KEPT = ("generator", "twotermdc", "vscdc", "facts")
_PLAIN = ("load", "acline", "fixshunt", "swshunt")
"""Tables whose whole records need no look."""
_TEXTS = ("name", "ckt", "machid", "loadid", "shntid", "rmidnt")
_EMPTY_FIELD = re.compile(r"^\s*,|,\s*(,|/|$)")
_BUS_KV = "kV"
"""Stands for the default of a winding's ratio, which may be its bus's voltage."""


def _layouts(revision: int, base_mva: str) -> dict[str, list[Layout]]:
    """For each line of a record, its fields up to the last that matters, as ``name=default``."""

    def since(first: int, text: str) -> str:
        return text if revision >= first else ""

    def each(text: str, marks: Any) -> list[str]:
        return [text.replace("#", str(mark)) for mark in marks]

    def rates(name: str) -> str:
        return " ".join(each(f"{name}#=0", range(1, 13 if revision >= 34 else 4)))

    owners, node = " ".join(each("o#=0 f#=1", "1234")), since(35, "nreg#=0")
    lines = {
        "bus": [
            "ibus name= baskv=0 ide=1 area=1 zone=1 owner=1 vm=1 va=0 "
            + since(33, "nvhi=1.1 nvlo=0.9")
        ],
        "load": [
            "ibus loadid=1 stat=1 area=1 zone=1 pl=0 ql=0 ip=0 iq=0 yp=0 yq=0 "
            + since(34, "owner=1 scale=1 intrpt=0 dgenp=0 dgenq=0 dgenm=0")
        ],
        "fixshunt": ["ibus shntid=1 stat=1 gl=0 bl=0"],
        "generator": [
            f"ibus machid=1 pg=0 qg=0 qt=9999 qb=-9999 vs=1 ireg=0 {since(35, 'nreg=0')} "
            f"mbase={base_mva} zr=0 zx=1 rt=0 xt=0 gtap=1 stat=1 rmpct=100 pt=9999 pb=-9999 "
            f"{since(35, 'baslod=0')} {owners} wmod=0 wpf=1"
        ],
        "acline": [
            f"ibus jbus ckt=1 rpu=0 xpu bpu=0 {since(34, 'name=')} {rates('rate')} "
            "gi=0 bi=0 gj=0 bj=0 stat=1"
        ],
        "sysswd": [f"ibus jbus ckt=1 xpu=0.0001 {rates('rate')} stat=1"],
        "transformer": [
            "ibus jbus kbus=0 ckt=1 cw=1 cz=1 cm=1 mag1=0 mag2=0 nmet=2 name= stat=1",
            " ".join(each(f"r#=0 x# sbase#={base_mva}", ("1_2", "2_3", "3_1")))
            + " vmstar=1 anstar=0",
            *each(f"windv#={_BUS_KV} nomv#=0 ang#=0", "123"),
        ],
        "twotermdc": [
            "name mdc=0 rdc setvl vschd",
            *each("ip# nb# anmx# anmn# rc# xc# ebas# tr#=1 tap#=1", "ri"),
        ],
        "vscdc": [
            "name mdc=1 rdc",
            *each(
                "ibus# type# mode#=1 dcset# acset#=1 aloss#=0 bloss#=0 minloss#=0 smax#=0 imax#=0 "
                f"pwf#=1 maxq#=9999 minq#=-9999 vsreg#=0 {node} rmpct#=100",
                "12",
            ),
        ],
        "facts": [
            "name ibus jbus=0 mode=1 pdes=0 qdes=0 vset=1 shmx=9999 trmx=9999 vtmn=0.9 vtmx=1.1 "
            "vsmx=1 imx=0 linx=0.05 rmpct=100 owner=1 set1=0 set2=0 vsref=0 fcreg=0"
        ],
        "swshunt": [
            f"ibus {since(35, 'shntid=1')} modsw=1 adjm=0 stat=1 vswhi=1 vswlo=1 swreg=0 "
            f"{since(35, 'nreg=0')} rmpct=100 rmidnt= binit=0"
        ],
    }

    def parsed(line: str) -> Layout:
        parts = (item.partition("=") for item in line.split())
        return [(name, default if has else None) for name, has, default in parts]

    return {table: [parsed(line) for line in record] for table, record in lines.items()}


def complete_raw(
    lines: list[str], sections: dict[str, list[int]], revision: int, base_mva: str, place: str
) -> Records:
    """Write the defaults into ``lines``, of which ``sections`` has the positions.

    In ``place``, ``{line}`` stands for a line's number.
    """
    layouts = _layouts(revision, base_mva or "100")
    kv: dict[str, str] = {}
    records: Records = defaultdict(list)
    for section, table in _TABLES.items():
        rows = iter(sections.get(section, ()))
        for first in rows:
            record: Record = {"at": place.replace("{line}", str(first + 1))}
            for part, layout in enumerate(_parts(table, layouts[table], record)):
                if (at := next(rows, None) if part else first) is None:
                    raise InputError(
                        f"{record['at']}: this {section.lower()} record lacks a line; add it"
                    )
                line = lines[at]
                is_whole = line.count(",") >= len(layout) - 1 and not _EMPTY_FIELD.search(line)
                if is_whole and "/" not in line and table in _PLAIN:
                    continue
                values = fields(line)
                values += [""] * (len(layout) - len(values))
                omitted = [i for i in range(len(layout)) if not values[i]]
                for i in omitted:
                    name, default = layout[i]
                    value = _default(record, name, default, kv)
                    values[i] = f"'{value}'" if name in _TEXTS else value
                record.update(zip((name for name, _ in layout), values, strict=False))
                if omitted:
                    lines[at] = ",".join(values)
            if table == "bus":
                kv[record["ibus"]] = record["baskv"]
            elif table in _KEPT:
                records[table].append(_typed(record))
    return records


def _parts(table: str, layouts: list[Layout], record: Record) -> Iterator[Layout]:
    """A transformer's first line tells whether it has a third winding."""
    yield layouts[0]
    if table == "transformer" and not re.search("[1-9]", str(record["kbus"])):
        yield from (layouts[1][:3], layouts[2], layouts[3][:2])
    else:
        yield from layouts[1:]


def _default(record: Record, name: str, default: str | None, kv: dict[str, str]) -> str:
    if default is None:
        raise InputError(f"{record['at']}: {name.upper()} is omitted, and has no default; give it")
    if default != _BUS_KV:
        return default
    bus = str(record["ijk"[int(name[-1]) - 1] + "bus"])
    return kv.get(bus, "1") if str(record["cw"]) == "2" else "1"


def _typed(record: Record) -> Record:
    typed = {"at": record.pop("at")}
    for name, value in record.items():
        if name in _TEXTS:
            typed[name] = str(value).strip("'\" ")
            continue
        try:
            typed[name] = float(value)
        except (TypeError, ValueError):
            typed[name] = math.nan
        if math.isnan(typed[name]):
            raise InputError(f"{typed['at']}: {name.upper()} is {value!r:.40}; give a number")
    return typed


def complete_rawx(text: str, source: str) -> tuple[str, Records]:
    """The same for the JSON form, which omits a field by ``null`` or by leaving out its column."""
    records: Records = defaultdict(list)
    kv: dict[str, str] = {}
    try:
        document = json.loads(text)
        network = document["network"]
        about = dict(zip(network["caseid"]["fields"], network["caseid"]["data"], strict=False))
        for table, layouts in _layouts(35, str(float(about.get("sbase") or 100))).items():
            if not network.get(table, {}).get("data"):
                continue
            names, rows = [name.lower() for name in network[table]["fields"]], []
            for number, values in enumerate(network[table]["data"], 1):
                if len(values) > len(names):
                    raise ValueError(f"{table} row {number} has more values than fields")
                row = dict(zip(names, values, strict=False))
                record: Record = {"at": f"{source}: {table} row {number}"}
                for layout in _parts(table, layouts, record):
                    for name, default in layout:
                        if row.get(name) is None:
                            value = _default(record, name, default, kv)
                            row[name] = value if name in _TEXTS else json.loads(value)
                        record[name] = row[name]
                rows.append(row)
                if table == "bus":
                    kv[str(row["ibus"])] = str(row["baskv"])
                elif table in _KEPT:
                    records[table].append(_typed(record))
            names = list(dict.fromkeys([*names, *(name for row in rows for name in row)]))
            network[table] = {
                "fields": names,
                "data": [[row.get(n) for n in names] for row in rows],
            }
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{source}: not a whole RAWX file ({error}); check that the file is whole and that "
            "its format is right"
        ) from None
    return json.dumps(document), records
