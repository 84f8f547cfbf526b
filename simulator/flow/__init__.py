"""Power flow: elimination kernels, the direct solve, dispatch and distribution factors."""
