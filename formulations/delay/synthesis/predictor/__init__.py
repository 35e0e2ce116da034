"""The searches for loops on ticks: the predictor, and the user's own controller."""
