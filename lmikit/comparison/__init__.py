"""Problems against solvers, each run in its own process."""
