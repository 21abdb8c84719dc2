"""Pictures in one style. Importing this package does not import matplotlib."""
