"""Systems whose submodels are analysed one by one (Liu et al. 2010)."""

from jaxsa._methods.hierarchical.method import hierarchical
from jaxsa._methods.hierarchical.results import HierarchicalResult, PosteriorResult

__all__ = ["HierarchicalResult", "PosteriorResult", "hierarchical"]
