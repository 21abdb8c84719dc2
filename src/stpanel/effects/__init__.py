"""How a change in a regressor reaches the outcome, across units and over time."""

from stpanel.effects.average import point_effects

__all__ = ["point_effects"]
