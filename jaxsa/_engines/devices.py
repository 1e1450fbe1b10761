"""Which devices a study runs on, and how a function is spread over them."""

import contextlib
import functools
import hashlib
import numbers
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsa._compiler import default_platform
from jaxsa_kernels.arrays import Array

AXIS = "jaxsa"
EVERYWHERE, SPLIT = PartitionSpec(), PartitionSpec(AXIS)


def default_mesh() -> Mesh | None:
    """Every process, and every accelerator unless `jax.default_device` names one.

    One CPU's cores are better served by threads.
    """
    is_chosen = isinstance(jax.default_device.value, jax.Device)
    has_several = not is_chosen and default_platform() != "cpu" and jax.device_count() > 1
    if jax.process_count() > 1 or has_several:
        return Mesh(np.array(jax.devices()), (AXIS,))
    return None


def on_host() -> contextlib.AbstractContextManager[Any]:
    """Keeps JAX's work on the CPU, unless the user has turned that platform off."""
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:
        return contextlib.nullcontext()


def process_rank() -> int:
    """This process's number under `jax.distributed`. Unlike JAX's own, it starts no device."""
    return jax.process_index() if jax.distributed.is_initialized() else 0


def mesh_of(devices: Any) -> Mesh:
    """From a count, a device, several of them, or a mesh."""
    if isinstance(devices, numbers.Integral) and not isinstance(devices, bool):
        if not 1 <= int(devices) <= jax.device_count():
            raise ValueError(
                f"devices={devices}, but JAX has {jax.device_count()}. For more on a CPU, call "
                'jax.config.update("jax_num_cpu_devices", ...) before any other use of JAX.'
            )
        devices = jax.devices()[: int(devices)]
    chosen = list(np.ravel(devices.devices if isinstance(devices, Mesh) else devices))
    if not chosen or not all(isinstance(device, jax.Device) for device in chosen):
        raise TypeError(
            f"devices must be a count, some of jax.devices(), or a mesh, not {devices!r}."
        )
    if len(set(chosen)) < len(chosen) or len({device.platform for device in chosen}) > 1:
        raise ValueError(f"devices must be of one kind, and each named once, not {chosen}.")
    if jax.process_index() not in {device.process_index for device in chosen}:
        raise ValueError(
            f"devices has none of process {jax.process_index()}. Leave it out to use all, or pass "
            "jax.local_devices() for a study of this process alone."
        )
    return Mesh(np.array(chosen), (AXIS,))


def platform_of(mesh: Mesh | None) -> str:
    return default_platform() if mesh is None else mesh.devices.flat[0].platform


def agree(mesh: Mesh, text: str, complaint: str) -> None:
    """Raises in every process of the mesh, unless all give the same text."""
    own = np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint8)[None].astype(np.int32)
    shape, split = (mesh.size, own.size), NamedSharding(mesh, SPLIT)
    each = jax.make_array_from_callback(shape, split, lambda _: own)
    found = np.asarray(_gatherer(mesh)(each).addressable_shards[0].data)
    if len(odd := np.flatnonzero((found != found[0]).any(axis=1))):
        first, other = (mesh.devices.flat[k].process_index for k in (0, odd[0]))
        raise ValueError(
            f"{complaint}, as {first} and {other} do. They share one study, so each must make the "
            "same call on the same data. For a study in each, pass devices=jax.local_devices()."
        )


@functools.lru_cache(maxsize=8)
def _gatherer(mesh: Mesh) -> Callable[[Array], Array]:
    return jax.jit(lambda x: x, out_shardings=NamedSharding(mesh, EVERYWHERE))


def is_first_process(mesh: Mesh | None) -> bool:
    """Processes that share a study all hold the same state, so the first writes for them."""
    return mesh is None or mesh.devices.flat[0].process_index == jax.process_index()


def is_one_of_many_processes(mesh: Mesh) -> bool:
    """Whether the mesh keeps a study to this process, though there are others."""
    return jax.process_count() > 1 and not mesh.is_multi_process


def on_each(function: Callable[..., Any], mesh: Mesh, out_specs: Any) -> Callable[..., Any]:
    """Runs a function on every device, each with the same arguments."""
    return jax.shard_map(
        function, mesh=mesh, in_specs=EVERYWHERE, out_specs=out_specs, check_vma=False
    )


def spread(function: Callable[[Any, Array], Any], shared: Any, items: Array, mesh: Any) -> Any:
    """`function(shared, item)` for each item, stacked. The devices divide the items among them."""

    def some(shared: Any, items: Array) -> Any:
        return lax.map(lambda item: function(shared, item), items)

    if mesh is None:
        return some(shared, items)
    count, each = len(items), -(-len(items) // mesh.size)
    dealt = np.resize(items, (mesh.size, each, *items.shape[1:]))
    own = on_each(lambda x: some(x, jnp.asarray(dealt)[lax.axis_index(AXIS)]), mesh, SPLIT)
    return jax.tree.map(lambda found: found[:count], own(shared))
