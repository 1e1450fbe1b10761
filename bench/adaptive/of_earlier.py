"""How many runs `earlier=` saves.

A first study makes 1,024 runs, with every range moved by a tenth. The second study has the usual
ranges, and learns from those runs, from those of a rather different model, or from none.
"""

import numpy as np
from simulators import TUNED
from truth import FIELDS

import jaxsa


def earlier_runs(case, seed):
    """Those of the model itself, and the same with an error of a third of its spread."""
    low, high = np.quantile(jaxsa.Inputs(case.inputs).sample(4096), [0.005, 0.995], axis=0)
    shift = (high - low) / 10
    first = jaxsa.adaptive(
        lambda x: case.model(x + shift), case.inputs, budget=1024, tolerance=None, seed=seed
    )
    x, y = first.to_runs().x + shift, first.to_runs().y.y
    z = (x - x.mean()) / x.std()
    return x.assign(y=y), x.assign(y=y + y.std() * z.x1 * z.x2 / 3)


def main(options):
    print("Runs, and in brackets the earlier runs that served and the intervals that missed.")
    for case in (x for x in TUNED if any(word in x.name for word in options.names or [""])):
        for seed in range(options.seeds or 1):
            same, other = earlier_runs(case, seed)
            print(f"{case.name}, seed {seed}:", end="")
            for label, earlier in {"none": None, "same model": same, "another": other}.items():
                given = {"earlier": earlier, "seed": seed}
                result = jaxsa.adaptive(case.model, case.inputs, budget=2**15, **given)
                low, high = np.stack([result.interval(field) for field in FIELDS], axis=1)
                truth, slack = case.truth
                missed = np.sum((truth + slack < low) | (truth - slack > high))
                facts = f"{result.n_earlier:,}; {missed} of {truth.size}"
                print(f"  {label} {result.n_runs:,} ({facts})", end="", flush=True)
            print()
