"""Calls the `jaxsa` command within the test's own process."""

import shlex

from typer.testing import CliRunner

from jaxsa._cli import app


def invoked(words, code=0):
    done = CliRunner().invoke(app, shlex.split(words))
    assert done.exit_code == code, done.output
    return done


def jaxsa_(words, code=0):
    """What it prints, or with a `code` other than zero, its error."""
    done = invoked(words, code)
    return done.stderr if code else done.stdout
