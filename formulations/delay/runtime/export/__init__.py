"""A checked controller as C source, or as arrays for MATLAB and NumPy."""
