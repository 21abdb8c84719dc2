"""Tables and figures: a module here is a `kind` that the exhibits of a study can name."""
