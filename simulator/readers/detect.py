"""Which reader a file or a folder needs."""

import re
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from typing import Any

from simulator.errors import InputError, some, suggest
from simulator.files.text import check_size
from simulator.files.workbook import is_workbook
from simulator.readers.reading import Reading

_OWN = {
    "matpower": "matpower.files:read_m",
    "mat": "matpower.files:read_mat",
    "tables": "tables.sources:read_tables",
    "pandapower": "pandapower.net:read_json",
    "pypsa": "pypsa.network:read_network",
    **{name: f"powsybl.network:read_{name}" for name in ("xiidm", "jiidm", "biidm", "cgmes")},
}
THROUGH_POWERIO = {
    "psse": "psse",
    "rawx": "psse-rawx",
    "powermodels": "powermodels-json",
    "egret": "egret-json",
    "surge": "surge-json",
    "goc3": "goc3-json",
    "opfdata": "opfdata-json",
    "powerworld": "powerworld",
    "pwb": "pwb",
    "pslf": "pslf",
    "cdf": "ieee-cdf",
    "ucte": "ucte",
    "gridfm": "gridfm",
}
FORMATS = (*_OWN, *THROUGH_POWERIO)
_CHOICES = {"snapshot": ("pypsa", "gridfm"), "boundary": ("cgmes",), "columns": ("tables",)}
"""The options that only some formats have."""

_SUFFIXES = {
    **{".m": "matpower", ".mat": "mat", ".raw": "psse", ".rawx": "rawx", ".aux": "powerworld"},
    **{".pwb": "pwb", ".epc": "pslf", ".cdf": "cdf", ".uct": "ucte", ".ucte": "ucte"},
    **{".xiidm": "xiidm", ".iidm": "xiidm", ".jiidm": "jiidm", ".zip": "cgmes"},
    ".biidm": "biidm",
    **dict.fromkeys((".nc", ".h5", ".hdf5"), "pypsa"),
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"), "tables"),
}
_WORKBOOKS = (
    ("pandapower", {b"bus", b"dtypes"}, "to_json"),
    ("PyPSA", {b"buses", b"network", b"snapshots"}, "export_to_netcdf"),
)
_SIGNS = (
    ("pandapower", r'"pandapowerNet"'),
    ("xiidm", r"<(\w+:)?network\b[^>]*iidm"),
    ("jiidm", r'"forecastDistance"\s*:'),
    ("cgmes", r"<rdf:RDF"),
    ("matpower", r"(?m)^\s*(function\b|\w+\.(baseMVA|bus)\s*=)"),
    ("cdf", r"BUS DATA FOLLOWS"),
    ("psse", r"\A(@!.*\n)*\s*[01]\s*,\s*[0-9.]+\s*,\s*[23][0-9]\b"),
    ("psse", r"\A\s*0[\s,]+[0-9.]+\s*/\s*PSS"),
)


def read_path(
    path: Path, format: str | None, encoding: str | None, choices: dict[str, Any]
) -> Reading:
    format = _detect(path) if format is None else str(format).strip().lower()
    format = {token: name for name, token in THROUGH_POWERIO.items()}.get(format, format)
    if format != "json" and format not in FORMATS:
        raise InputError(f"unknown format {format!r}; {suggest(format, FORMATS)}")
    check_choices(format, choices)
    if format in _OWN:
        module, _, function = _OWN[format].partition(":")
        reader = getattr(import_module(f"simulator.readers.{module}"), function)
        return reader(path, encoding, **choices)
    from simulator.readers.powerio.network import read_with_powerio

    return read_with_powerio(path, THROUGH_POWERIO.get(format), encoding, **choices)


def check_choices(format: str, choices: dict[str, Any]) -> None:
    for name in choices:
        if format not in _CHOICES[name]:
            formats = " or ".join(_CHOICES[name])
            raise InputError(f"{name} applies only to a case in the format {formats}; remove it")


def _detect(path: Path) -> str:
    if path.is_dir():
        return _detect_folder(path)
    if format := _SUFFIXES.get(path.suffix.lower()):
        if format != "pypsa":  # of which one snapshot is read, however long its series
            check_size(path)
        _refuse_other_tools_file(path)
        return format
    check_size(path)
    data = _start(path)
    if data.startswith(b"MATLAB "):
        return "mat"
    if data.startswith(b"\x89HDF"):
        return "pypsa"
    if is_workbook(data):
        return "tables"
    text = _roughly(data)
    for format, sign in _SIGNS:
        if re.search(sign, text):
            return format
    if text.lstrip().startswith("{"):
        return "json"  # powerio tells its JSON formats apart
    raise InputError(
        f"{path}: cannot tell what kind of grid file this is; give it its usual extension, or set "
        f"the case's format to one of: {', '.join(FORMATS)}"
    )


def _refuse_other_tools_file(path: Path) -> None:
    if path.suffix.lower() == ".pwb":
        raise InputError(
            f"{path}: PowerWorld's binary format is not public, and some files are misread; "
            "save the case from PowerWorld as .raw, .aux or .m, or set format to pwb to try it"
        )
    if path.suffix.lower() != ".xlsx":
        return
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as file:
            sheets = set(re.findall(rb'<sheet [^>]*?name="(\w+)"', file.read(2**16)))
    except (OSError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        return  # the reader gives the message
    for tool, signs, writer in _WORKBOOKS:
        if signs <= sheets:
            raise InputError(f"{path}: this is {tool}'s workbook; load it there, and use {writer}")


def _detect_folder(path: Path) -> str:
    files = {file.name.lower(): file for file in sorted(path.iterdir())}
    for name in ("lines.csv", "transformers.csv"):
        if name in files and "bus0" in _roughly(_start(files[name]))[:2000]:
            return "pypsa"
    if any(Path(name).stem in ("buses", "lines") for name in files) or "bus.csv" in files:
        return "tables"
    if (path / "SourceData" / "bus.csv").is_file():  # as RTS-GMLC is published
        return "tables"
    if any(name.endswith((".xml", ".zip")) for name in files):
        return "cgmes"
    if "raw" in files or any(name.endswith(".parquet") for name in files):
        return "gridfm"
    raise InputError(
        f"{path}: no grid in this folder, which holds {some(list(files)) or 'nothing'}; "
        "put buses.csv and lines.csv in it, or give the path of a case file"
    )


def _start(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(2**16)
    except OSError:
        return b""  # the reader gives the message


def _roughly(data: bytes) -> str:
    """The ASCII of a file's start, in whichever encoding it is."""
    return data.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
