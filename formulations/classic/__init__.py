"""Textbook LMIs for linear systems. `lmis.py` holds them, and is short enough to copy from.

A plant is its matrices, a `StateSpace` or a transfer function, from python-control or SciPy. A list in place
of one is a polytope: the guarantee then holds for every, even time-varying, mix of the vertices. Feedback is
u = Kx, or u = +K(s)·y from the outputs. The LMIs are solved in balanced coordinates, and the answers are in
the plant's own.
"""

from formulations.classic.answers import Guarantee
from formulations.classic.lmis import Region
from formulations.classic.norms import h2_feedback, h2_norm, hinf_feedback, hinf_norm
from formulations.classic.output.design import h2_output_feedback, hinf_output_feedback
from formulations.classic.poles import decay_rate, place_in_region, poles_in_region, stability

__all__ = [
    "Guarantee",
    "Region",
    "decay_rate",
    "h2_feedback",
    "h2_norm",
    "h2_output_feedback",
    "hinf_feedback",
    "hinf_norm",
    "hinf_output_feedback",
    "place_in_region",
    "poles_in_region",
    "stability",
]
