"""The options that decide a study of an event, whoever makes its runs."""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxsa._checks import fraction, key_words, whole_number
from jaxsa._engines import check_not_traced
from jaxsa._files import storable
from jaxsa._inputs import MAX_ROWS, InputSpace
from jaxsa._methods.frugal.earlier import Earlier
from jaxsa._methods.frugal.events.policy import EventPolicy
from jaxsa._methods.frugal.events.question import Question
from jaxsa._methods.frugal.study import Study

_LEAST_BUDGET = 16


@storable("event")
class EventRecipe(NamedTuple):
    question: Question
    key: np.ndarray
    tolerance: float
    budget: int | None
    confidence: float
    earlier: Earlier | None

    @property
    def method(self) -> str:
        return self.question.method

    @classmethod
    def of(
        cls,
        question: Question,
        inputs: InputSpace,
        tolerance: float,
        budget: int | None,
        earlier: Any,
        seed: Any,
        confidence: float,
    ) -> Self:
        check_not_traced(question.method, inputs, seed)
        earlier = Earlier.of(earlier, inputs)
        return cls(
            question,
            earlier.key(key_words(seed)) if earlier else key_words(seed),
            fraction("tolerance", tolerance, 0.2),
            None if budget is None else whole_number("budget", budget, _LEAST_BUDGET, MAX_ROWS),
            fraction("confidence", confidence, 0.95),
            earlier,
        )

    def study(self, inputs: InputSpace, is_cheap: bool = False) -> Study[Any]:
        given = self.question, self.key, self.tolerance, self.confidence, is_cheap, self.earlier
        return Study(inputs, EventPolicy(inputs, *given), self.budget)
