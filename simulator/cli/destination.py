"""Where a command's result goes: the file of ``--output``, or else standard output."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, TextIO

from simulator.files.kinds import INFLUENCE_GRAPH
from simulator.files.output import Kind, writing, writing_text


def text_to(output: Path | None, kind: Kind) -> AbstractContextManager[TextIO]:
    return nullcontext(sys.stdout) if output is None else writing_text(output, kind)


def write_graph(output: Path | None, graph: Any) -> None:
    import networkx

    opened = nullcontext(sys.stdout.buffer) if output is None else writing(output, INFLUENCE_GRAPH)
    with opened as file:
        networkx.write_graphml(graph, file)
