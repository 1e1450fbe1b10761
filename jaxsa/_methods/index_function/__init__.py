"""What narrowing an input would gain (Allaire and Willcox 2012)."""

from jaxsa._methods.index_function.from_data import index_function_from_data
from jaxsa._methods.index_function.from_model import index_function
from jaxsa._methods.index_function.results import IndexFunctionResult

__all__ = ["IndexFunctionResult", "index_function", "index_function_from_data"]
