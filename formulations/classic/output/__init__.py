"""Output feedback: `design.py` asks the question, two searches propose, and `certificate.py` judges."""
