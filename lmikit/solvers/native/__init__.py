"""A primal-dual interior-point method in NumPy and SciPy, on the Schur-complement kernel."""
