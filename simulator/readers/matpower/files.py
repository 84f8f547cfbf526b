"""MATPOWER case files: ``.m`` text and ``.mat`` binaries."""

import io
import pickle
import subprocess
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.errors import InputError, some
from simulator.files.text import MAX_FILE_BYTES, read_bytes, read_text, too_large
from simulator.readers.matpower.cells import NAME_FIELDS, first_column, with_names
from simulator.readers.matpower.script import Script
from simulator.readers.matpower.syntax import Unreadable, blank_block_comments
from simulator.readers.matrices import FIELDS, from_matrices
from simulator.readers.reading import Reading

_LOADMAT = (
    "import io, pickle, sys, scipy.io; "
    "pickle.dump(scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read())), sys.stdout.buffer)"
)


def read_m(path: Path, encoding: str | None) -> Reading:
    text = blank_block_comments(read_text(path, encoding, remedy=None))
    script = Script()

    def line_at(offset: int) -> str:
        return f"{path}:{text.count(chr(10), 0, offset) + 1}"

    try:
        with np.errstate(all="ignore"):
            script.run(text)
        variables = script.workspace.variables
        prefix = _case_prefix(variables, script.outputs, path)
        case = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}
        for value in (variables.get(prefix.rstrip(".")), *map(case.get, FIELDS)):
            if isinstance(value, Unreadable):
                raise value
    except Unreadable as error:
        raise _refusal(line_at(error.offset), text, error) from None
    except RecursionError:
        raise InputError(f"{path}: a statement is too long; write the values out") from None

    def place(table: str, row: int) -> str:
        offsets = script.row_offsets.get(prefix + table, [])
        return line_at(offsets[row]) if len(offsets) == len(case[table]) else str(path)

    names = {field: first_column(script.cells.get(prefix + field, "")) for field in NAME_FIELDS}
    return with_names(from_matrices(case, path.stem, str(path), place), case | names)


def _refusal(place: str, text: str, error: Unreadable) -> InputError:
    start = text.rfind("\n", 0, error.offset) + 1
    statement = " ".join(text[start : start + 200].partition("\n")[0].split())[:70]
    return InputError(
        f"{place}: cannot read {statement!r}: {error.reason}; mend it, or load the case in "
        "MATPOWER and write it out with savecase"
    )


def _case_prefix(variables: Mapping[str, Any], outputs: list[str], path: Path) -> str:
    """``mpc.`` for a struct of that name, or nothing for the loose variables of version 1."""
    if "bus" in outputs:
        return ""
    if outputs:
        return f"{outputs[0]}."
    structs = [name.removesuffix("bus") for name in variables if f".{name}".endswith(".bus")]
    if len(structs) > 1 and "mpc." not in structs:
        names = some([name.rstrip(".") or "bus" for name in structs])
        raise InputError(f"{path}: holds several cases ({names}); keep one, or name it mpc")
    spoiled = "mpc" in variables and not structs
    return "mpc." if "mpc." in structs or spoiled else next(iter(structs), "")


def read_mat(path: Path, encoding: str | None) -> Reading:
    data = read_bytes(path)
    try:
        variables = _hdf5(data, path) if data[512:516] == b"\x89HDF" else _version_5(data, path)
    except InputError:
        raise
    except Exception as error:  # the binary readers raise a dozen types on damaged files
        raise InputError(
            f"{path}: not a readable MAT-file ({error}); save it again with save -v7"
        ) from None
    prefix = _case_prefix(variables, [], path)
    case = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}
    return with_names(from_matrices(case, path.stem, str(path)), case)


def _version_5(data: bytes, path: Path) -> dict[str, Any]:
    _check_unpacked_size(data, path)
    # A damaged file can crash scipy's compiled reader, so it gets a process of its own.
    child = subprocess.run([sys.executable, "-P", "-c", _LOADMAT], input=data, capture_output=True)
    if child.returncode:
        raise ValueError(
            child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "damaged"
        )
    variables = {}
    for name, value in pickle.loads(child.stdout).items():
        fields = value.dtype.names if isinstance(value, np.ndarray) else None
        if not fields:
            variables[name] = value
        elif value.size == 1:
            variables |= {f"{name}.{field}": value[field].item() for field in fields}
        elif "bus" in fields:
            raise InputError(f"{path}: {name} holds {value.size} cases; save one to a file")
    return variables


def _check_unpacked_size(data: bytes, path: Path) -> None:
    """Each compressed variable starts with its own unpacked size."""
    order: Any = "little" if data[126:128] == b"IM" else "big"
    at, total = 128, 0
    while at + 8 <= len(data):
        kind, size = (int.from_bytes(data[i : i + 4], order) for i in (at, at + 4))
        if kind == 15:
            head = zlib.decompressobj().decompress(data[at + 8 : at + 4096], 8)
            total += int.from_bytes(head[4:], order)
        at += 8 + size
    if total > MAX_FILE_BYTES:
        raise too_large(path, MAX_FILE_BYTES)


def _hdf5(data: bytes, path: Path) -> dict[str, Any]:
    """Version 7.3: a struct is a group, and each matrix is stored transposed."""
    import h5py

    variables: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        value = None
        if name.rpartition("/")[2] in FIELDS and not item.attrs.get("MATLAB_empty"):
            if item.nbytes > MAX_FILE_BYTES:
                raise too_large(path, MAX_FILE_BYTES)
            value = item[()].T
        variables[name.replace("/", ".")] = value

    with h5py.File(io.BytesIO(data)) as file:
        file.visititems(visit)
    return variables
