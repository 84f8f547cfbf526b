"""Guo, Liang, Zocca, Low and Wierman, section VII: influence before and after switching."""

from dataclasses import replace

from matplotlib.axes import Axes

from benchmarks.common import grid_of
from benchmarks.reproduce.pages import RESULTS, write
from simulator import Factors, figures, partition_grid
from simulator.grid.topology import bridge_block_sizes, bridge_blocks
from simulator.report.style import draw


def main() -> None:
    grid = grid_of("case118")
    opened = partition_grid(grid, capacity="uniform", clusters=2).lines
    in_service = grid.network.without([line - 1 for line in opened]).closed
    grids = {
        "before": grid,
        "after": replace(grid, lines=replace(grid.lines, in_service=in_service)),
    }
    graphs, rows = {when: Factors(g).influence_graph(0.005) for when, g in grids.items()}, []
    block = bridge_blocks(grids["after"].network)[1][grid.lines.from_bus]
    for when, graph in graphs.items():
        sizes = bridge_block_sizes(grids[when].network)
        rows.append(
            {
                "switching": when,
                "bridge-blocks": str(sizes[sizes > 2].tolist())[1:-1],
                "influences": graph.number_of_edges(),
                "across the new blocks": sum(
                    int(block[a - 1] != block[b - 1]) for a, b in graph.edges
                ),
            }
        )

    def paint(*axes: Axes) -> None:
        for ax, when in zip(axes, grids, strict=True):
            figures.influence(ax, grids[when], graphs[when])
            ax.set_title(f"case118 {when} switching")

    draw(RESULTS / "guo.png", paint, (10.0, 4.0), 2)
    write(
        "guo",
        "Guo et al.: influence graphs",
        "The paper's Figure 7 switches off three lines of case118, which it does not name. "
        "Its influence "
        "graph gets much sparser and has no edge between the two new regions. We open the "
        f"lines {opened}. "
        "An influence is an ordered pair of lines with an LODF of at least 0.005 in size.",
        rows,
        "![Influence graphs before and after switching](guo.png)",
    )
