"""Analyses that fit or test several models at once."""
