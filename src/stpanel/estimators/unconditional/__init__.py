"""Quasi-maximum likelihood with the first period modelled."""

from stpanel.estimators.unconditional.estimator import estimate, refusal

__all__ = ["estimate", "refusal"]
