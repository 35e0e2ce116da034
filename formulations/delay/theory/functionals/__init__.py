"""A delay in continuous time: Lyapunov-Krasovskii functionals, with a cost and with model error."""
