"""The theorems, the integral inequalities, and certificates with their check. No solver runs here."""
