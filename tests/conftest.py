import os
import signal

import jax
import pytest
from hypothesis import settings

from jaxsa._surrogates import general
from jaxsa_kernels.surrogates import network, process

jax.config.update("jax_enable_x64", True)

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption(
        "--as-released",
        action="store_true",
        help="run the tests of that mark, with the compiler options and the device that users get",
    )


def pytest_configure(config):
    # A background job ignores Ctrl-C, and so would the studies that tests start and interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if config.getoption("--as-released"):
        config.option.markexpr = "as_released"
        return
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_disable_most_optimizations", True)  # Compiling takes most of the time.
    if jax.__version_info__ < (0, 11):  # Its older code generator compiles in half the time.
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


@pytest.fixture(autouse=True, scope="session")
def _cache_of_the_command(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def float32():
    with jax.enable_x64(False):
        yield


@pytest.fixture
def optimised():
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture
def only_polynomials(monkeypatch):
    """For a model that no learner fits, where the others would only take time."""
    monkeypatch.setattr("jaxsa._surrogates.blend.GENERAL_LEARNERS", ())


@pytest.fixture(autouse=True, scope="session")
def _optimised_learners():
    """They compile little and run long, so the optimiser pays."""

    def optimising(function):
        def wrapped(*arguments):
            before = jax.config.read("jax_disable_most_optimizations")
            jax.config.update("jax_disable_most_optimizations", False)
            try:
                return function(*arguments)
            finally:
                jax.config.update("jax_disable_most_optimizations", before)

        return wrapped

    with pytest.MonkeyPatch.context() as patch:
        for module, name in (network, "trained"), (process, "misfit"), (general, "_scores"):
            patch.setattr(module, name, optimising(getattr(module, name)))
        yield
