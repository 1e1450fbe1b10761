"""Systems whose submodels are analysed one by one (Liu et al. 2010)."""

from jaxsa._methods.hierarchical.method import hierarchical

__all__ = ["hierarchical"]
