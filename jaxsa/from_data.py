"""Methods for runs that already exist. `x` is an `(n, d)` array or a data frame."""

from jaxsa._methods.anova import anova

__all__ = ["anova"]
