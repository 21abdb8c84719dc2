"""The jobs of the pipeline. Each module has `run(project, name)`, and a rule of its name."""
