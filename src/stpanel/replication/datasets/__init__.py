"""Cleaners: a module here is a `cleaner` that a dataset file can name."""
