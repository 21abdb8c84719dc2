"""The pages and the LaTeX document."""
