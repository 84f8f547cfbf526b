"""Gathers the XML files of a CGMES case, and checks that nothing is missing from them."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote_plus

from simulator.errors import InputError, argument, some
from simulator.files.text import MAX_FILE_BYTES, read_bytes, too_large

_DEFINED = re.compile(rb"""rdf:(?:ID|about)=["'](?:#|urn:uuid:)?_?([^"']+)""")
_NEEDED = re.compile(
    rb"""<\w+:(?:Terminal\.(?:Topological|Connectivity)Node|\w+\.BaseVoltage)\s+"""
    rb"""rdf:resource=["'](?:#|urn:uuid:)?_?([^"']+)"""
)
_INJECTION = re.compile(
    rb"<\w+:(EnergyConsumer|ConformLoad|NonConformLoad|StationSupply|EnergySource"
    rb"|AsynchronousMachine|SynchronousMachine|ExternalNetworkInjection|PowerElectronicsConnection)"
    rb"""\s+rdf:ID=["']_?([^"']+)"""
)
_BRANCH = re.compile(
    rb"<\w+:(ACLineSegment|SeriesCompensator|EquivalentBranch|PowerTransformer)"
    rb"""\s+rdf:ID=["']_?([^"']+)"""
)


def profiles(path: Path, boundary: Path | None) -> dict[str, bytes]:
    """The XML files in these files, folders or archives, which may hold one archive for each."""
    found: dict[str, bytes] = {}
    room = MAX_FILE_BYTES

    def unpacked(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        nonlocal room
        if not data.startswith(b"PK") or depth == 3:
            yield name, data
            return
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if _is_part(member.filename)]
            if (room := room - sum(member.file_size for member in members)) < 0:
                raise too_large(path, MAX_FILE_BYTES)
            for member in members:
                yield from unpacked(member.filename, archive.read(member), depth + 1)

    for source in filter(None, (path, boundary)):
        inside = [file for file in sorted(source.rglob("*")) if _is_part(file.name)]
        for file in inside if source.is_dir() else [source]:
            try:
                for name, data in unpacked(file.name, read_bytes(file), 0):
                    if data not in found.values():
                        name = f"{Path(name).stem}.xml"
                        found[f"{len(found)}_{name}" if name in found else name] = data
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
                raise InputError(f"{file}: not a whole zip ({error}); pack it again") from None
            if sum(map(len, found.values())) > MAX_FILE_BYTES:
                raise too_large(path, MAX_FILE_BYTES)
    if not found:
        raise InputError(f"{path}: holds no XML file; give a CGMES case, or unpack what it holds")
    return found


def _is_part(name: str) -> bool:
    return name.lower().endswith((".xml", ".zip")) and not Path(name).name.startswith(".")


def packed(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def require_steady_state(files: dict[str, bytes], path: Path) -> None:
    """Without it PowSyBl gives every load and generator 0 MW."""
    if not any(b"SteadyStateHypothesis" in data[: 2**16] for data in files.values()):
        raise InputError(
            f"{path}: has no loads or outputs, which are in the SSH profile; give the folder or "
            "the zip that holds the EQ, TP and SSH files together"
        )


def require_boundary(files: dict[str, bytes], path: Path, boundary: Path | None) -> None:
    defined, needed = (
        {name for data in files.values() for name in pattern.findall(data)}
        for pattern in (_DEFINED, _NEEDED)
    )
    if missing := sorted(name.decode(errors="replace") for name in needed - defined):
        remedy = f"give that as {argument('boundary')}"
        if boundary:
            remedy = f"{boundary} lacks them too, so give the version that the case was made with"
        raise InputError(
            f"{path}: refers to nodes or base voltages that it does not hold ({some(missing, 2)}); "
            f"a CGMES case keeps those in its boundary set: {remedy}"
        )


def require_injections(files: dict[str, bytes], imported: set[str], path: Path) -> None:
    if lost := _lost(_INJECTION, files, imported):
        raise InputError(
            f"{path}: PowSyBl does not import {some(lost, 2)}, which may carry power; model each "
            "as a load or a synchronous machine inside the boundary"
        )


def lost_branches(files: dict[str, bytes], imported: set[str]) -> list[str]:
    """Those with a value missing, or with both ends on the boundary."""
    return _lost(_BRANCH, files, imported)


def _lost(pattern: re.Pattern[bytes], files: dict[str, bytes], imported: set[str]) -> list[str]:
    found = (match for data in files.values() for match in pattern.findall(data))
    named = [(kind.decode(), name.decode(errors="replace")) for kind, name in found]
    return [f"{kind} {name}" for kind, name in named if not {name, unquote_plus(name)} & imported]
