"""Exhibits for any study: estimators compared and calibrated, diagnostics, and responses."""
