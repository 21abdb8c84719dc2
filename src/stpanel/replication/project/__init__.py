"""Making and running a project directory: `stpanel replicate` and `stpanel add`."""
