"""from_data.total_order, with and without the inputs' distributions."""

import numpy as np
import trial
from cases import cases
from harness import print_table
from of_fitted import BOTH, independent, replicated, tables

import jaxsa

ROWS = 256
MODELS = "Ishigami", "sparse normal 4", "threshold and smooth", "oblique step", "integers"


def of_table(case, layout, inputs, seeds):
    table = tables(case, layout, ROWS)

    def study(seed):
        return jaxsa.from_data.total_order(*table(seed), inputs, seed=seed)

    return trial.run(study, trial.fields(case, *BOTH), seeds)


def main(options):
    known = cases(options.models)
    for layout, given in (independent, True), (independent, False), (replicated, False):
        found = {
            name: of_table(
                known[name], layout, known[name].inputs if given else None, options.seeds
            )
            for name in MODELS
        }
        rows = [
            {"model": name}
            | one.columns()
            | {"median width": np.median(one.high - one.low).round(3)}
            for name, one in found.items()
        ]
        title = f"{ROWS} {layout.__name__} rows, {'with' if given else 'without'} inputs"
        print_table(title, rows)
        print_table(f"{title}: all models", [trial.overall(found.values())])
