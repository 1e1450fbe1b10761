"""Write docs/papers.md and its plots: each paper's figures beside jaxsa's and the exact ones."""

import argparse
import importlib
import sys
import time
import warnings
from pathlib import Path

import jax

sys.path.insert(0, str(Path(__file__).parents[1]))  # For the benchmarks' harness.
SECTIONS = ("awad", "chen", "costs", "comparison", "aircraft", "allaire", "wei", "liu")
INTRODUCTION = """# The papers

`make papers` writes this page, by running jaxsa in float64. *Printed* figures are the papers' own.
*Exact* ones come from closed forms or dense quadrature, without jaxsa's estimators.

## What is reconstructed

Only the first part of two papers was available. What jaxsa has in place of the rest is tested
against exact values, and not against those papers' examples or printed figures.

- **Allaire and Willcox 2012** was available up to the definition of λ. The formula for ζ, the rules
  that narrow an input and the details of rejection sampling are reconstructed from its abstract and
  first sections.
- **Wei, Lu and Yuan 2013** was available up to eq. 10, within the double loop. The single loop is
  reconstructed from its abstract and from public implementations. The density estimates of both
  loops are jaxsa's own.
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="print these; write no page")
    only = parser.parse_args().only
    jax.config.update("jax_enable_x64", True)

    import page

    import jaxsa

    # Many of these cases are chosen to fail. A section that cares reads `result.warnings`.
    warnings.simplefilter("ignore", jaxsa.SensitivityWarning)
    blocks = []
    for name in only or SECTIONS:
        start = time.perf_counter()
        blocks += importlib.import_module(name).section()
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
    text = "\n\n".join(block.strip() for block in ([] if only else [INTRODUCTION]) + blocks) + "\n"
    if only:
        print(text)
    else:
        (page.DOCS / "papers.md").write_text(text, encoding="utf-8")


main()
