"""Tests for a dimension, space or time, that a model leaves out."""

from stpanel.analysis.diagnostics.report import Diagnostics, diagnose

__all__ = ["Diagnostics", "diagnose"]
