"""Holds every figure of density, eigs and dos against SciPy, over the hard families.

usage: sweep.py FIRST_SEED COUNT [-v] [FAMILY...]. The family `atoms` holds Kohn-Sham against converged runs instead.
It fails if a figure is past its limit, or if `auto` refuses a sound problem.
"""
import collections
import sys
import time
import warnings

import numpy as np

import families
import rholet
from densities import channels, density, warm_density
from spectra import density_of_states, levels_near, lowest_levels
from structures import ground_state
from trial import Trial

KINDS = {density: 0.45, warm_density: 0.2, channels: 0.12, lowest_levels: 0.08, levels_near: 0.11,
         density_of_states: 0.04}
# A warning says that rounding has spoilt these, and their estimates then stand in the place of their limits.
EXCUSED_BY_A_WARNING = ("energy", "entropy", "free energy")


def matrix_trial(trial, rng, seed, names):
    family = getattr(families, names[seed % len(names)]) if names else families.choose_family(seed)
    problem = family(rng)
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    if kind is channels and (isinstance(problem.given, rholet.Potential) or problem.keeps_its_filling):
        kind = warm_density
    trial.label = f"seed {seed}: {kind.__name__} of {family.__name__} n={len(problem.values)}"
    kind(trial, rng, problem)


def run(seed, names):
    """A description, the verdict, and each error beside its limit and its estimate; or the refusal."""
    rng = np.random.default_rng(seed)
    trial = Trial()
    try:
        if names == ["atoms"]:
            ground_state(trial, rng, seed)
        else:
            matrix_trial(trial, rng, seed, names)
    except rholet.ToleranceError as error:
        return trial.label, "false refusal" if trial.is_sound else "refused", str(error)

    def listed(is_bad):
        return ", ".join(f"{name} {found:.1e} (limit {limit:.1e}, estimate {estimate:.1e})"
                         for name, (found, limit, estimate) in trial.figures.items()
                         if is_bad(name, found, limit, estimate))

    if detail := listed(lambda name, found, limit, _: not found <= limit and
                        not (trial.has_warning and name in EXCUSED_BY_A_WARNING)):
        return trial.label, "past the limit", detail
    if detail := listed(lambda name, found, limit, estimate: not found <= estimate):
        return trial.label, "past the estimate", detail
    verdict = "warned" if trial.has_warning else "kept" if trial.figures else "not judged"
    return trial.label, verdict, listed(lambda *_: True)


def main(first, count, verbose, names):
    warnings.simplefilter("ignore")
    verdicts = collections.Counter()
    for seed in range(first, first + count):
        start = time.perf_counter()
        try:
            label, verdict, detail = run(seed, names)
        except (TypeError, rholet.InputError, rholet.ResourceError) as error:  # a figure that is None, or a false cause
            label, verdict, detail = f"seed {seed}", "false refusal", repr(error)
        verdicts[verdict] += 1
        if verbose or verdict not in ("kept", "refused", "warned", "not judged"):
            print(f"{verdict} in {time.perf_counter() - start:.1f} s, {label}\n    {detail}", flush=True)
    print(dict(verdicts))
    # An estimate is statistical, so a rare miss of it is no failure.
    return verdicts["past the limit"] + verdicts["false refusal"] > 0 or verdicts["past the estimate"] > count / 50


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), "-v" in sys.argv, [w for w in sys.argv[3:] if w != "-v"]))
