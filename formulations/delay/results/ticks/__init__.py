"""The result for a loop on ticks: the predictor, or the user's own controller."""
