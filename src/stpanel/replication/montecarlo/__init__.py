"""Running the designs in config/designs block by block, and reading their summaries."""
