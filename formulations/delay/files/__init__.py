"""Reading and writing specs, logs, matrices and saved results."""
