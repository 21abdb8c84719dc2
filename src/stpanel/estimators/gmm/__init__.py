"""Anderson–Hsiao, Arellano–Bond and Arellano–Bover/Blundell–Bond GMM."""

from stpanel.estimators.gmm.estimator import estimate, refusal
from stpanel.estimators.gmm.options import extra_variables

__all__ = ["estimate", "extra_variables", "refusal"]
