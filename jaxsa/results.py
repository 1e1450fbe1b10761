"""The classes of results, for annotations and `isinstance`. Only the methods make them.

Example:
    >>> import jaxsa
    >>> result = jaxsa.sobol(lambda x: x[0] + x[1], 2 * [jaxsa.Normal(0, 1)])
    >>> isinstance(result, jaxsa.results.SobolResult)
    True
"""

from jaxsa._display import Comparison, Result
from jaxsa._methods import VarianceResult
from jaxsa._methods.distribution import (
    DeltaResult,
    HsicResult,
    PawnResult,
    RegionalResult,
    TransportResult,
)
from jaxsa._methods.fitted import HdmrResult, PceResult, RegressionResult
from jaxsa._methods.frugal import AdaptiveResult, ExceedanceResult, QuantileResult
from jaxsa._methods.hierarchical import HierarchicalResult, PosteriorResult
from jaxsa._methods.index_function import IndexFunctionResult
from jaxsa._methods.levels import AnovaResult, FactorialResult, MomentResult, UrqResult
from jaxsa._methods.sampling import (
    CovarianceResult,
    FastResult,
    KucherenkoResult,
    ShapleyResult,
    SobolResult,
)
from jaxsa._methods.screening import DgsmResult, MorrisResult
from jaxsa._warnings import Doubt

__all__ = [
    "AdaptiveResult",
    "AnovaResult",
    "Comparison",
    "CovarianceResult",
    "DeltaResult",
    "DgsmResult",
    "Doubt",
    "ExceedanceResult",
    "FactorialResult",
    "FastResult",
    "HdmrResult",
    "HierarchicalResult",
    "HsicResult",
    "IndexFunctionResult",
    "KucherenkoResult",
    "MomentResult",
    "MorrisResult",
    "PawnResult",
    "PceResult",
    "PosteriorResult",
    "QuantileResult",
    "RegionalResult",
    "RegressionResult",
    "Result",
    "ShapleyResult",
    "SobolResult",
    "TransportResult",
    "UrqResult",
    "VarianceResult",
]
