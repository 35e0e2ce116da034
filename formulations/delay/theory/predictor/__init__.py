"""Loops on a fixed tick behind a buffer: the predictor, and the user's own controller."""
