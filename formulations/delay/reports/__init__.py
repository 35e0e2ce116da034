"""Text, plots and the paper's tables."""
