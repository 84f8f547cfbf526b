"""The parts of a study whose runs are weighed alike. Results files store these numbers."""

PLAIN = 0
"""Every trial counts the same."""
EXACT = 1
"""An enumerated set. Its stored weight is its probability."""
AIMED = 2
"""A drawn set with a dangerous part. It stands for its stored weight over their number."""
REST = 3
"""Any other drawn set. They share equally the probability that is left."""
