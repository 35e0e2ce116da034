"""The Schur complement H = A'(W ⊗ W)A of an interior-point step: forming it and solving with it."""
