"""Opens a file with pypowsybl, and reads the network as its load flows do."""

import io
import logging
import re
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.files.text import read_bytes, read_text
from simulator.readers.builder import Builder
from simulator.readers.powsybl import cgmes, injections
from simulator.readers.powsybl.branches import Branches
from simulator.readers.powsybl.numbering import Numbering, read_numbering
from simulator.readers.powsybl.topology import Topology
from simulator.readers.reading import Reading

_BASE_MVA = 100.0
_QUIET = logging.NullHandler()


def read_xiidm(path: Path, encoding: str | None) -> Reading:
    text = read_text(path, encoding)
    text = re.sub(r"\A(<\?xml[^>]*?)\s+encoding=\S+?[\"']", r"\1", text)  # it is UTF-8 now
    return _read_iidm(_load(path, {"case.xiidm": text.encode()}), path, text, "xiidm")


def read_jiidm(path: Path, encoding: str | None) -> Reading:
    text = read_text(path, encoding)
    return _read_iidm(_load(path, {"case.jiidm": text.encode()}), path, text, "jiidm")


def read_biidm(path: Path, encoding: str | None) -> Reading:
    network = _load(path, {"case.biidm": read_bytes(path)})
    return _read_iidm(network, path, network.save_to_string(), "xiidm")


def from_network(network: Any) -> Reading:
    if not hasattr(network, "get_hvdc_lines"):
        raise InputError(f"cannot read a {type(network).__name__}; give a pypowsybl Network")
    # Through its file, so that both give one grid whatever the network's units and variants.
    text, name = network.save_to_string(), Path(network.name or network.id)
    return _read_iidm(_load(name, {"case.xiidm": text.encode()}), name, text, "xiidm")


def read_cgmes(path: Path, encoding: str | None, boundary: Path | None = None) -> Reading:
    files = cgmes.profiles(path, boundary)
    cgmes.require_steady_state(files, path)
    cgmes.require_boundary(files, path, boundary)
    network = _load(path, files)
    known = _identifiers(network)
    cgmes.require_injections(files, known, path)
    numbering = Numbering() if boundary else read_numbering(path, "cgmes", known)
    if not numbering.buses:  # powerio takes one source, and no archive inside another
        numbering = read_numbering(cgmes.packed(files), "cgmes", known)
    case = Builder(path.stem, str(path), _BASE_MVA)
    for branch in cgmes.lost_branches(files, known):
        case.note("PowSyBl does not import these, so they carry nothing", branch)
    return _read(network, case, numbering, is_cgmes=True)


def _load(path: Path, files: dict[str, bytes]) -> Any:
    # Without a handler, its import prints a remark about an extra of its own.
    logging.getLogger("powsybl").addHandler(_QUIET)
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            f"{path}: this format is read by pypowsybl, which comes with: "
            "pip install 'gridcascade[powsybl]'"
        ) from None
    try:
        return pypowsybl.network.load_from_binary_buffer(io.BytesIO(cgmes.packed(files)))
    except pypowsybl.PyPowsyblError as error:
        raise InputError(
            f"{path}: PowSyBl cannot read it ({' '.join(str(error).split())[:200]}); check that "
            "the file is whole and that its format is right"
        ) from None


def _identifiers(network: Any) -> set[str]:
    return set(network.get_identifiables().index)


def _read_iidm(network: Any, path: Path, text: str, token: str) -> Reading:
    text = re.sub(r'(sourceFormat"?\s*[=:]\s*)""', r'\1"none"', text, count=1)  # powerio needs one
    numbering = read_numbering(text.encode(), token, _identifiers(network))
    return _read(network, Builder(path.stem, str(path), _BASE_MVA), numbering)


def _read(network: Any, case: Builder, numbering: Numbering, is_cgmes: bool = False) -> Reading:
    topology = Topology(network, numbering, case)
    if not numbering.buses:
        for node, row in topology.nodes.items():
            if row["bus_id"]:
                topology.at_node(node)
    Branches(topology, halves_are_lines=is_cgmes).add()
    injections.add_loads(topology)
    injections.add_generators(topology)
    injections.add_reference(topology)
    injections.add_links(topology)
    return case.finish()
