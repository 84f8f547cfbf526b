from itertools import product

import pytest

from benchmarks.reproduce.coverage import (
    CHANCES,
    DESIGNS,
    DRAWN,
    KINDS,
    MODELS,
    misses,
    misses_in_a_year,
)


@pytest.mark.parametrize(("design", "model"), list(product(DESIGNS, MODELS)))
def test_every_interval_covers_in_at_least_90_of_100_seeds(design, model):
    """Half the seeds have equal probabilities, and half very unequal ones."""
    equal, unequal = CHANCES
    missed = misses(design, model, equal, range(50))
    missed.update(misses(design, model, unequal, range(50, 100)))
    assert {kind for kind, *_ in missed} == set(KINDS)
    assert {key: count for key, count in missed.items() if count > 10} == {}


@pytest.mark.parametrize("drawn", DRAWN)
def test_figures_per_year_cover_in_at_least_90_percent_of_seeds(drawn):
    assert max(misses_in_a_year(drawn, range(20), 20).values()) <= 2
