"""Spatial weights that carry the ids of their units."""

from stpanel.weights.spec import WeightsSpec
from stpanel.weights.weights import Weights

__all__ = ["Weights", "WeightsSpec"]
