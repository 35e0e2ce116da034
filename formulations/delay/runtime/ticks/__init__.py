"""Running a loop on ticks: its buffer, the predictor, a remote actuator, and their simulation."""
