"""Star-mesh elimination: the order, the pattern and the factor kernels."""
