"""Simulated designs, and how often each test rejects on them."""

from ._designs import Continuous, Mixed, Panel, Sample
from ._fixed import FixedDesign
from ._monte_carlo import MonteCarloResult, monte_carlo

__all__ = [
    "Continuous",
    "FixedDesign",
    "Mixed",
    "MonteCarloResult",
    "Panel",
    "Sample",
    "monte_carlo",
]
