"""The command's cache of compiled code mends itself, and stays small."""

import os
import subprocess
import sys

from jaxsa._cli.code_cache import trim

SCRIPT = """
import jax, numpy
from jaxsa._cli.code_cache import keep_compiled_code
keep_compiled_code()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(jax.jit(lambda x: 2 * x)(numpy.int32(21)))
"""


def test_an_entry_that_was_cut_short_is_stored_anew_without_a_word(tmp_path):
    def run():
        own = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", SCRIPT], env=own, capture_output=True)
        assert (done.stdout.strip(), done.stderr) == (b"42", b"")

    run()
    (entry,) = (tmp_path / "jaxsa").glob("*-cache")
    half = entry.stat().st_size // 2
    os.truncate(entry, half)
    run()
    assert entry.stat().st_size > 1.9 * half


def test_empty_entries_go_and_then_those_that_were_used_longest_ago(tmp_path):
    files = {"read-cache": (40, 9, 1), "old-cache": (40, 2, 2), "new-cache": (40, 3, 3)}
    files |= {"empty-cache": (0, 9, 9), "notes.txt": (500, 1, 1)}
    for name, (size, read, written) in files.items():
        (tmp_path / name).write_bytes(bytes(size))
        os.utime(tmp_path / name, (read, written))
    trim(tmp_path, 100)
    assert {path.name for path in tmp_path.iterdir()} == {"read-cache", "new-cache", "notes.txt"}
