"""Methods that choose their runs stage by stage: each a policy and an estimator, on one loop."""

from jaxsa._methods.frugal.adaptive import AdaptiveResult, adaptive, total_order

__all__ = ["AdaptiveResult", "adaptive", "total_order"]
