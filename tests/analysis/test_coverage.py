from itertools import product

import pytest

from benchmarks.reproduce.coverage import CHANCES, DESIGNS, KINDS, MODELS, misses


@pytest.mark.parametrize(("design", "model"), list(product(DESIGNS, MODELS)))
def test_every_interval_covers_in_at_least_90_of_100_seeds(design, model):
    """Half the seeds have equal probabilities, and half very unequal ones."""
    equal, unequal = CHANCES
    missed = misses(design, model, equal, range(50))
    missed.update(misses(design, model, unequal, range(50, 100)))
    assert {kind for kind, *_ in missed} == set(KINDS)
    assert {key: count for key, count in missed.items() if count > 10} == {}
