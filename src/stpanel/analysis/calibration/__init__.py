"""Bias and coverage of the estimators, simulated on the user's own panel."""

from stpanel.analysis.calibration.report import Calibration
from stpanel.analysis.calibration.run import calibrate

__all__ = ["Calibration", "calibrate"]
