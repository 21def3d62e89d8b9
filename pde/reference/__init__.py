"""Independent checks on the solver: closed forms, trees and Monte Carlo. They share no numerics with it."""

from pde.reference.classroom import Lattice, lattice
from pde.reference.european import ClosedForm, black_approximation, black_scholes
from pde.reference.exotic import closed_form
from pde.reference.monte_carlo import Estimate, monte_carlo
from pde.reference.scope import NotApplicable
from pde.reference.trees import TREES, tree

__all__ = [
    "TREES", "ClosedForm", "Estimate", "Lattice", "NotApplicable", "black_approximation", "black_scholes",
    "closed_form", "lattice", "monte_carlo", "tree",
]  # fmt: skip
