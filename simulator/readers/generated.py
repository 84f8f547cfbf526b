"""Random grids, with Soltan's parameters: unit reactances and normally drawn injections."""

from abc import abstractmethod
from typing import Any, Self

import networkx
import numpy as np
from pydantic import Field, model_validator

from simulator.arrays import sum_by
from simulator.errors import InputError, notice
from simulator.grid.model import Buses, Generators, Grid, Lines
from simulator.grid.network import join_buses
from simulator.plugins import Family, Options

MAX_LINES = 2_000_000
_SAMPLE_BUSES = 2000
_COSTLY_CORE = 1500


class Generated(Options):
    buses: int = Field(default=1374, ge=3, le=200_000, description="How many buses.")
    seed: int = Field(default=0, ge=0, description="Of the graph and of its injections.")
    injection_sd_mw: float = Field(
        default=100.0, gt=0, description="Standard deviation of an injection."
    )

    @abstractmethod
    def graph(self) -> networkx.Graph: ...

    @abstractmethod
    def degree(self) -> float:
        """The mean number of lines at a bus."""

    def sample(self) -> Self | None:
        """The same kind of graph on fewer buses, with as many lines at each."""
        return None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if getattr(self, "k", 0) >= self.buses:
            raise InputError(f"{self.buses} buses are too few for this k; lower it", ("k",))
        if (lines := self.buses * self.degree() / 2) > MAX_LINES:
            raise InputError(
                f"this makes about {lines:,.0f} lines, over the limit of {MAX_LINES:,}; "
                "ask for fewer buses or fewer lines at each"
            )
        return self


class ErdosRenyi(Generated):
    """Each pair of buses is joined by chance."""

    p: float = Field(default=0.01, gt=0, le=1, description="The chance of each line.")

    def graph(self) -> networkx.Graph:
        return networkx.fast_gnp_random_graph(self.buses, self.p, self.seed)

    def degree(self) -> float:
        return self.p * (self.buses - 1)

    def sample(self) -> Self:
        p = self.degree() / (_SAMPLE_BUSES - 1)
        return self.model_copy(update={"buses": _SAMPLE_BUSES, "p": p})


class WattsStrogatz(Generated):
    """A ring lattice with some lines rewired."""

    k: int = Field(
        default=4, ge=2, multiple_of=2, description="Neighbours of each bus on the ring."
    )
    p: float = Field(default=0.1, ge=0, le=1, description="The chance that a line is rewired.")

    def graph(self) -> networkx.Graph:
        return networkx.watts_strogatz_graph(self.buses, self.k, self.p, self.seed)

    def degree(self) -> float:
        return self.k

    def sample(self) -> Self:
        return self.model_copy(update={"buses": _SAMPLE_BUSES})


class BarabasiAlbert(Generated):
    """Growth by preferential attachment."""

    k: int = Field(default=3, ge=1, description="Lines that each new bus brings.")

    def graph(self) -> networkx.Graph:
        return networkx.barabasi_albert_graph(self.buses, self.k, self.seed)

    def degree(self) -> float:
        return 2 * self.k

    def sample(self) -> Self:
        return self.model_copy(update={"buses": _SAMPLE_BUSES})


GENERATED: Family[Generated] = Family(
    "generated grid",
    "grids",
    Generated,  # type: ignore[type-abstract]
    {
        "erdos_renyi": f"{__name__}:ErdosRenyi",
        "watts_strogatz": f"{__name__}:WattsStrogatz",
        "barabasi_albert": f"{__name__}:BarabasiAlbert",
    },
)


def dense_core(recipe: Generated) -> int:
    """About how many buses end up all joined to each other as the others are eliminated.

    A real grid is nearly planar, and its core is a few hundred buses at most. In a random graph it
    is a fixed share of all buses, which a small sample shows.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    if recipe.buses <= _SAMPLE_BUSES or (sample := recipe.sample()) is None:
        return 0
    if recipe.degree() > 100:
        is_ring = isinstance(recipe, WattsStrogatz) and recipe.p == 0
        return int(recipe.degree()) if is_ring else recipe.buses
    matrix = networkx.laplacian_matrix(sample.graph()) + eye_array(_SAMPLE_BUSES)
    factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L
    return int(np.diff(factor.indptr).max()) * recipe.buses // _SAMPLE_BUSES


def _tell_cost(recipe: Generated) -> None:
    if (core := dense_core(recipe)) > _COSTLY_CORE:
        # Measured: a core of 1,900 buses takes 13 s and 2.2 GB to prepare.
        seconds, gigabytes = 13 * (core / 1900) ** 2.6, 2.2 * (core / 1900) ** 2
        time = f"{seconds / 60:,.0f} minutes" if seconds > 100 else f"{seconds:.0f} s"
        fewer = int(float(f"{recipe.buses * _COSTLY_CORE / core:.1g}"))
        notice(
            f"unlike a real grid, a random graph of {recipe.buses:,} buses has a dense core, of "
            f"about {round(core, -2):,}; preparing its cascades takes roughly {time} and "
            f"{gigabytes:,.0f} GB of memory, so consider {fewer:,} buses or fewer"
        )


def generate(spec: Any) -> Grid:
    """The first bus of each island is its slack. Lines have no rating."""
    recipe = GENERATED.build(spec)
    _tell_cost(recipe)
    n = recipe.buses
    tail, head = np.array(sorted(recipe.graph().edges), dtype=np.int64).reshape(-1, 2).T.copy()
    m, first = len(tail), join_buses(n, tail, head)
    injection = np.random.default_rng(recipe.seed).normal(0, recipe.injection_sd_mw, n)
    injection -= sum_by(first, injection, n)
    sources = np.flatnonzero(injection > 0)
    output, g = injection[sources], len(sources)
    is_reference = np.isin(np.arange(n), sources[np.unique(first[sources], return_index=True)[1]])
    return Grid(
        f"{GENERATED.kind_of(recipe)}_{n}",
        100.0,
        Buses(np.arange(1, n + 1), np.ones(n, np.bool_), is_reference, np.maximum(-injection, 0)),
        Lines(
            tail,
            head,
            np.ones(m),
            np.ones(m),
            np.zeros(m),
            np.full((m, 3), np.inf),
            np.ones(m, np.bool_),
        ),
        Generators(sources, output, np.zeros(g), np.full(g, np.inf), np.ones(g, np.bool_)),
    )
