"""Tables and figures made from the summaries of Monte Carlo designs."""
