"""From a conic problem to a checked answer: choosing solvers, running them, and judging what they return."""
