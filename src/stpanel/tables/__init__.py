"""Tables: one neutral grid, rendered as text, HTML, LaTeX, CSV, Word and Excel."""

from stpanel.tables.cells import RULE, Cell, Panel, measure, number
from stpanel.tables.table import Table, write_excel, write_word

__all__ = ["RULE", "Cell", "Panel", "Table", "measure", "number", "write_excel", "write_word"]
