"""The steps of the pipeline that replicates the papers. The rules in workflow/ call them."""
