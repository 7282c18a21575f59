"""Holds P, the density, the band energy and the entropy against SciPy, over the hard families.

usage: sweep.py FIRST_SEED COUNT [-v]. It fails if a result breaks the promise, or if `auto` refuses a sound problem.
"""
import collections
import sys
import time
import warnings

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit

import rholet
from families import FAMILIES


def choose_filling(rng, problem):
    """The options of the filling, with the exact mu and occupations, and the width that P is sensitive to."""
    values = problem.values
    count = problem.states if problem.states and rng.random() < 0.8 else rng.integers(1, problem.most_states + 1)
    gap = values[count] - values[count - 1]
    mu = values[count - 1] + gap * rng.uniform(0.1, 0.9)
    by_count = rng.random() < 0.5
    if rng.random() < 0.55:
        f = 1.0 * (values < mu)
        return ({"states": count}, values[count - 1] + gap / 2, f, gap) if by_count else ({"mu": mu}, mu, f, gap / 5)
    spacing = max(gap, 1e-7 * abs(values[count + 1 if count + 1 < len(values) else 0] - mu))
    kt = (spacing or 1e-7 * np.ptp(values)) * 10**rng.uniform(-2, 1)
    options = {"mu": mu}
    if by_count:
        options = {"states": count + rng.choice([0, 0.5, -0.3])}

        def excess(level):  # holes and particles apart, so that the root is sharp inside a gap
            minority = expit(-abs(values - level) / kt)
            return (values < level).sum() - options["states"] + (minority * np.where(values < level, -1, 1)).sum()
        mu = brentq(excess, values[0] - 50 * kt, values[min(count + 2, len(values) - 1)] + 50 * kt, xtol=1e-13 * kt,
                    maxiter=2000)
    return {**options, "temperature": kt}, mu, expit((mu - values) / kt), kt


def trial(seed):
    """A description, and each error over its limit and over its estimate; or the refusal."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    problem = family(rng)
    filling, mu, f, width = choose_filling(rng, problem)
    choice = problem.choices[rng.integers(len(problem.choices))]
    tolerance = 10**rng.uniform(-8, -2)
    noise = problem.noise / width + 1e-12  # of SciPy's own P
    label = f"seed {seed}: {family.__name__} n={len(f)} {filling} {choice} tolerance={tolerance:.1e}"
    try:
        result = rholet.density(problem.given, problem.overlap, tolerance=tolerance, **filling, **choice)
    except rholet.ToleranceError as error:
        sound = "method" not in choice and noise < tolerance / 30 and problem.values[-1] * 1e-14 < tolerance * width
        return label, "false refusal" if sound else "refused", str(error)

    def relative(got, exact):
        return np.linalg.norm(got - exact) / np.linalg.norm(exact)

    p = problem.vectors * f @ problem.vectors.conj().T
    density = np.diag(p if problem.overlap is None else p @ problem.overlap).real / problem.cell
    error = relative(result.density.ravel(), density)
    if choice.get("on_pattern"):
        p = p * (result.density_matrix != 0).toarray()
    if result.compressed is not None:
        error = max(error, relative(result.density_matrix.toarray(), p))
    scale = f @ (abs(problem.values) + abs(problem.values - mu))
    blur = noise * scale if "temperature" in filling else problem.noise * f.sum()
    errors = {"P": (max(0, error - noise), tolerance, result.error_estimate),
              "energy": (max(0, abs(result.band_energy - f @ problem.values) - blur), tolerance * scale,
                         result.energy_error)}
    if "temperature" in filling:
        entropy = (entr(f) + entr(1 - f)).sum()
        errors["entropy"] = (max(0, abs(result.entropy - entropy) - noise * (entropy + f.sum())),
                             tolerance * (entropy + f.sum()), result.entropy_error)
    label += f" -> {result.method} {'measured' if result.error_is_measured else 'bound'}"
    detail = ", ".join(f"{name} {found:.1e} (limit {limit:.1e}, estimate {estimate:.1e})"
                       for name, (found, limit, estimate) in errors.items())
    if any(not found <= limit for name, (found, limit, _) in errors.items() if name == "P" or not result.warning):
        return label, "past the tolerance", detail
    if any(not found <= estimate for found, _, estimate in errors.values()):
        return label, "past the estimate", detail
    return label, "warned" if result.warning else "kept", detail


def main(first, count, verbose):
    warnings.simplefilter("ignore")
    verdicts = collections.Counter()
    for seed in range(first, first + count):
        start = time.perf_counter()
        label, verdict, detail = trial(seed)
        verdicts[verdict] += 1
        if verbose or verdict not in ("kept", "refused", "warned"):
            print(f"{verdict} in {time.perf_counter() - start:.1f} s, {label}\n    {detail}", flush=True)
    print(dict(verdicts))
    # An estimate is statistical, so a rare miss of it is no failure.
    return verdicts["past the tolerance"] + verdicts["false refusal"] > 0 or verdicts["past the estimate"] > count / 50


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), "-v" in sys.argv))
