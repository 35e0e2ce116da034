"""Newton steps in n³ time for one large matrix variable, by conjugate gradients. See `system.py`."""
