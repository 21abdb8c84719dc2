"""Drawing panels from a model, and Monte Carlo studies of the estimators."""
