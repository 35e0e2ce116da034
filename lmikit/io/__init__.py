"""Files of problems and of solutions."""
