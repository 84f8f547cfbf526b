"""The fast solver's arrays as one argument, so that a kernel call need not unpack each."""

from typing import Any

from numba import types
from numba.experimental import structref

from simulator.arrays import Array
from simulator.jit import kernel

FIELDS = (
    # The Pattern.
    *("start", "row", "line_start", "line", "slot", "owner", "other", "entry_of"),
    *("block", "block_start", "block_column", "anchor"),
    *("term_start", "term", "panel_start", "source_start", "source", "place_start", "place"),
    # Fixed, by slot, by unit and by link.
    *(
        "susceptance",
        "shift",
        "level",
        "capacity",
        "own_limit",
        "is_alone",
        "signed_slot",
        "meshes",
    ),
    *("unit_column", "unit_min", "unit_max", "unit_share"),
    *("link_from", "link_to", "link_withdrawal", "link_injection", "sink_column"),
    # What any change alters.
    *("entry", "share", "inverse_pivot", "parent", "pivoting"),
    *("angle", "limit", "closed", "injection", "fixed", "count"),
    # What only a split or new injections alter.
    *("island", "dead", "supply", "demand", "unit_mw", "unit_on", "link_on", "sink_mw"),
    # Results.
    *("overloaded", "overload", "history_line", "history_loading", "solved"),
    # Scratch.
    *("dirty", "sums", "panel_sums", "panel_firsts", "panel_factors", "new_root"),
    *("work", "reduced", "hot", "hot_bits", "mark", "block_mark", "touched"),
    *("active", "root", "totals", "changed", "moved", "unit_list"),
)

# Places in ``count``.
ISLANDS, OVERLOADED, HISTORY, SOLVED, TOUCHED, SPLIT, EVER_SPLIT, LOCALIZE = range(8)

# Values of ``mark``, by island.
REFLOW, REBALANCE = 1, 2

# Rows of ``totals``.
SUPPLY, DEMAND, IMPORT, REACH, NEED, SHARES, ABSORBED, POWERED = range(8)


@structref.register
class WorkspaceType(types.StructRef):
    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name in compiled symbols, where all the fields would otherwise be spelled out."""
        return "Workspace", ()


class Workspace(structref.StructRefProxy):
    pass


structref.define_proxy(Workspace, WorkspaceType, FIELDS)


@kernel
def _construct(arrays: tuple[Array, ...]) -> Any:
    return Workspace(*arrays)


def pack(arrays: dict[str, Array]) -> Any:
    """A workspace whose attributes share memory with these arrays."""
    return _construct(tuple(arrays[name] for name in FIELDS))
