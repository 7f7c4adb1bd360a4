"""Simulated designs."""

from ._designs import Continuous, Mixed, Panel, Sample

__all__ = ["Continuous", "Mixed", "Panel", "Sample"]
