"""Linear algebra on a weights matrix: products, solves, its spectrum and traces."""
