"""The engines that compile points, model and sums into one program."""

from jaxsa._engines.on_device.chunks import is_folded
from jaxsa._engines.on_device.compiled import Compiled, is_better_batched
from jaxsa._engines.on_device.sharded import Sharded
from jaxsa._engines.on_device.traced import TracedStudy

__all__ = ["Compiled", "Sharded", "TracedStudy", "is_better_batched", "is_folded"]
