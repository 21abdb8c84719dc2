"""Panel models with lags in space and time."""
