"""Affine matrix expressions, kept as sums of coefficient · L·X·R terms."""
