"""The parts of a study whose runs are weighed alike. Results files store these numbers."""

PLAIN = 0
"""Every trial counts in proportion to its stored weight, which is usually 1."""
EXACT = 1
"""An enumerated set. Its runs share its probability as their stored weights."""
AIMED = 2
"""A drawn set with a dangerous part. It stands for its stored weight over their number."""
REST = 3
"""Any other drawn set. They share equally the probability that is left."""
SURE = 4
"""As EXACT, for a set that can end in only one way, however random the model is."""

N_STRATA = 5
