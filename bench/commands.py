"""Time what `Command` adds to a run, and how well two jobs are used."""

import subprocess
import tempfile
import time
from pathlib import Path

from harness import milliseconds, options, print_header, print_table

BUSY = "BEGIN { for (i = 0; i < 2e6; i++) s += i; print {a} + {b} }"


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main():
    quick = options(__doc__).parse_args().quick
    import jaxsa

    print_header("External programs")
    inputs, turns = dict.fromkeys("ab", jaxsa.Uniform(0, 1)), 1 if quick else 3
    with tempfile.TemporaryDirectory() as folder:
        (template := Path(folder, "case.in")).write_text("{a} {b}\n")

        def study(n, line, **how):
            path = Path(tempfile.mkdtemp(dir=folder), "study.npz")
            model = jaxsa.Command(line, templates=template, timeout=60, **how)
            return seconds(lambda: jaxsa.sobol(model, inputs, n=n, checkpoint=path))

        def bare(count):
            for _ in range(count):
                subprocess.run(["cat", __file__], stdout=subprocess.DEVNULL, check=True)

        n, busy = 16 if quick else 256, ["awk", BUSY]
        study(n, "cat case.in")
        times = [
            (
                study(n, "cat case.in"),
                seconds(lambda: bare(4 * n)),
                study(n // 8, busy),
                study(n // 8, busy, jobs=2),
            )
            for _ in range(turns)
        ]
    ours, plain, one, two = map(min, zip(*times, strict=True))
    row = {
        "a bare run": milliseconds(plain / (4 * n)),
        "added to a run": milliseconds((ours - plain) / (4 * n)),
        "a busy run": milliseconds(one / (n // 2)),
        "efficiency of two jobs": f"{one / two / 2:.0%}",
    }
    print_table("With a template, a time limit and a checkpoint", [row])


if __name__ == "__main__":
    main()
