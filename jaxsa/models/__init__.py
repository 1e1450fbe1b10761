"""Test models, each with its inputs and its exact variance-based indices."""

from jaxsa.models._aircraft import aircraft
from jaxsa.models._awad import beam, bottle, oil_pump
from jaxsa.models._benchmark import Benchmark
from jaxsa.models._chen import chen
from jaxsa.models._closed_form import g_function, ishigami
from jaxsa.models._physical import borehole, oscillator
from jaxsa.models._system import shared_system

__all__ = [
    "Benchmark",
    "aircraft",
    "beam",
    "borehole",
    "bottle",
    "chen",
    "g_function",
    "ishigami",
    "oil_pump",
    "oscillator",
    "shared_system",
]
