"""The small language of formulas and queries. Nothing in it is handed to Python to run."""

from stpanel.expressions.evaluation import Scope, evaluate
from stpanel.expressions.syntax import OPERATORS, Node, parse

__all__ = ["OPERATORS", "Node", "Scope", "evaluate", "parse"]
