"""The one result type, with its tests, its summary and its file format."""

from stpanel.results.inference import lr_test
from stpanel.results.result import Result

__all__ = ["Result", "lr_test"]
