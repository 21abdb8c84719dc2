"""Estimators: functions from a model and a sample to an estimate."""
