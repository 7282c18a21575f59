"""Every figure of `density` against SciPy: cold, after a warm start, and in channels."""
import dataclasses
import tempfile

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import entr, expit, log_expit, logsumexp

import rholet
from trial import relative

EDGE_ACCURACY = 0.05  # of the gap
COMMON_EDGE_ACCURACY = 4 * EDGE_ACCURACY  # a channel's own gap may be four times the common one


def fermi_level(values, weights, count, kt):
    """Holes and particles are summed apart, and as logarithms, so that the root is sharp inside a gap."""
    weights = np.broadcast_to(weights, values.shape)

    def excess(level):
        whole, logs = weights[values < level].sum() - count, log_expit(-abs(values - level) / kt) + np.log(weights)
        if abs(whole) < 1e-9:
            return logsumexp(logs[values >= level]) - logsumexp(logs[values < level])
        return whole + np.exp(logs) @ np.where(values < level, -1, 1)
    order = np.argsort(values)
    top = values[order[min(np.searchsorted(np.cumsum(weights[order]), count) + 2, len(values) - 1)]]
    return brentq(excess, values.min() - 50 * kt, top + 50 * kt, xtol=1e-13 * kt, maxiter=2000)


def choose_filling(rng, problem):
    """The options of the filling, with the exact mu and occupations, and the width that P is sensitive to."""
    values = problem.values
    is_own = problem.keeps_its_filling or (problem.states and rng.random() < 0.8)
    count = problem.states if is_own else rng.integers(1, problem.most_states + 1)
    gap = values[count] - values[count - 1]
    mu = values[count - 1] + gap * rng.uniform(0.1, 0.9)
    by_count = rng.random() < 0.5
    is_degenerate = gap < 1e-13 * np.ptp(values[:problem.most_states + 1])
    if rng.random() < (0.1 if is_degenerate else 0.55) and not problem.temperature:
        f = 1.0 * (values < mu)
        return ({"states": count}, values[count - 1] + gap / 2, f, gap) if by_count else ({"mu": mu}, mu, f, gap / 5)
    spacing = max(gap, 1e-7 * abs(values[count + 1 if count + 1 < len(values) else 0] - mu))
    if is_degenerate:
        spacing = np.ptp(values) * 10**rng.uniform(-5, -2)
    kt = problem.temperature or spacing * 10**rng.uniform(-2.7, -1.2 if problem.keeps_its_filling else 1)
    options = {"mu": mu}
    if by_count:
        options = {"states": count + rng.choice([0] if problem.keeps_its_filling else [0, 0.5, -0.3])}
        mu = fermi_level(values, 1.0, options["states"], kt)
    return {**options, "temperature": kt}, mu, expit((mu - values) / kt), kt


def hold_edges(trial, result, values, mu, noise, accuracy=EDGE_ACCURACY):
    homo, lumo = values[values < mu].max(initial=-np.inf), values[values > mu].min(initial=np.inf)
    for name, exact in (("homo", homo), ("lumo", lumo)):
        if getattr(result, name) is not None and np.isfinite(lumo - homo):
            trial.hold(name, abs(getattr(result, name) - exact), accuracy * (lumo - homo), noise=noise)


def hold_mu(trial, result, values, mu, kt, tolerance, noise, accuracy=EDGE_ACCURACY):
    """In a gap, mu is as good as the edges. Elsewhere it must give the occupations to the tolerance."""
    gap = values[values > mu].min(initial=np.inf) - values[values < mu].max(initial=-np.inf)
    if kt == 0 or (result.homo is not None and np.isfinite(gap)):
        has_edges = result.homo is not None and result.lumo is not None
        trial.hold("mu", abs(result.mu - mu), (accuracy if has_edges else 0.5) * gap + 2 * kt, noise=noise)
    else:
        trial.hold("mu", relative(expit((result.mu - values) / kt), expit((mu - values) / kt)), 3 * tolerance,
                   noise=noise / kt)


def hold_energies(trial, result, values, weights, f, mu, kt, tolerance, noise, level_noise):
    scale = (weights * f) @ (abs(values) + abs(values - mu))
    blur = noise * scale if kt else level_noise * (weights * f).sum()
    energy, entropy = (weights * f) @ values, (weights * (entr(f) + entr(1 - f))).sum()
    trial.hold("energy", abs(result.band_energy - energy), tolerance * scale, result.energy_error, blur)
    if kt:
        size = entropy + (weights * f).sum()
        trial.hold("entropy", abs(result.entropy - entropy), tolerance * size, result.entropy_error, noise * size)
        trial.hold("free energy", abs(result.free_energy - energy + kt * entropy), tolerance * (scale + kt * size),
                   result.energy_error + kt * result.entropy_error, blur + kt * noise * size)


def nearby(rng, problem, size):
    """The problem with another diagonal: all of it a little, or a few rows a lot."""
    change = size * rng.normal(size=len(problem.values)) * 10**rng.uniform(-4, -0.5)
    if rng.random() < 0.5:
        change[rng.integers(len(change), size=2)] += size * rng.uniform(-1, 1, 2)
    if isinstance(problem.given, rholet.Potential):
        values = problem.given.values
        return dataclasses.replace(problem.given, values=values + change.reshape(np.shape(values)))
    return sp.diags(change * (1 if problem.overlap is None else problem.overlap.diagonal().real)) + \
        sp.csr_matrix(problem.given)


def pattern_of(problem, result):
    """The entries that were promised. Those of a potential's H are known here only by the result."""
    if isinstance(problem.given, rholet.Potential):
        return (result.density_matrix != 0).toarray()
    matrices = (problem.given, sp.identity(len(problem.values)) if problem.overlap is None else problem.overlap)
    return sum(abs(sp.csr_matrix(matrix)) for matrix in matrices).toarray() != 0


def through_a_file(result):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        rholet.save(file.name, result)
        return rholet.load(file.name)


def density(trial, rng, problem, is_warm=False):
    filling, mu, f, width = choose_filling(rng, problem)
    choice = problem.choices[rng.integers(len(problem.choices))]
    tolerance, kt, values = 10**rng.uniform(-8, -2), filling.get("temperature", 0), problem.values
    noise = problem.noise / (width + 1e-300) + 1e-12  # of SciPy's own P
    trial.label += f" {filling} {choice} tolerance={tolerance:.1e}"
    options = {"tolerance": tolerance, **filling, **choice}
    if is_warm:
        try:
            earlier = rholet.density(nearby(rng, problem, max(width, kt * 30)), problem.overlap, **options)
            options["warm_start"] = (through_a_file(earlier) if len(values) % 3 == 0 else earlier).warm_start
        except rholet.ToleranceError:
            trial.label += " cold"
    trial.is_sound = "method" not in choice and noise < tolerance / 30 and values[-1] * 1e-14 < tolerance * width
    result = rholet.density(problem.given, problem.overlap, **options)
    trial.label += f" -> {result.method} {'measured' if result.error_is_measured else 'bound'}"
    trial.has_warning = bool(result.warning)
    if noise > 0.1:
        return  # SciPy cannot tell which of two levels is filled

    def matrix_of(weights):
        return problem.vectors * weights @ problem.vectors.conj().T

    p = matrix_of(f)
    exact = np.diag(p if problem.overlap is None else p @ problem.overlap).real / problem.cell
    error = relative(result.density.ravel(), exact)
    kept = pattern_of(problem, result) if choice.get("on_pattern") else 1
    if result.compressed is not None:
        error = max(error, relative(result.density_matrix.toarray(), p * kept))
        saved = through_a_file(result)
        trial.hold("saved P", relative(saved.density_matrix @ np.eye(len(p)), p * kept), tolerance,
                   saved.error_estimate, noise)
    trial.hold("P", error, tolerance, result.error_estimate, noise)
    trial.hold("states", abs(result.states - f.sum()),
               tolerance * np.sqrt(len(f)) * np.linalg.norm(exact) * problem.cell, noise=noise * f.sum())
    always_measured = ("contour", "deflation", "polynomial", "omm")
    trial.hold("measured", result.method in always_measured and not result.error_is_measured, 0)
    if choice.get("energy_matrix") and not result.warning:
        scale = np.linalg.norm(matrix_of(f * (abs(values) + abs(values - mu))) * kept)
        trial.hold("W", np.linalg.norm(result.energy_matrix.toarray() - matrix_of(f * values) * kept) / scale,
                   10 * tolerance, noise=10 * noise)
    hold_energies(trial, result, values, 1.0, f, mu, kt, tolerance, noise, problem.noise)
    # At a temperature the frontier methods give the edges of a whole filling, between which mu need not lie.
    count = filling.get("states", 0.5)
    is_by_count = kt > 0 and result.method in ("deflation", "polynomial") and count % 1 == 0
    hold_edges(trial, result, values, values[int(count) - 1:int(count) + 1].mean() if is_by_count else mu,
               problem.noise)
    hold_mu(trial, result, values, mu, kt, tolerance, problem.noise)


def warm_density(trial, rng, problem):
    density(trial, rng, problem, is_warm=True)


def channels(trial, rng, problem):
    """Copies of the problem, each with its levels shifted, as an exchange field shifts them."""
    filling, _, _, width = choose_filling(rng, problem)
    kt, count, tolerance = filling.get("temperature", 0), rng.integers(2, 6), 10**rng.uniform(-7, -2)
    shifts = rng.uniform(-1, 1, count) * rng.choice([0, width / 3, 3 * width, np.ptp(problem.values)])
    weights = 2 * rng.dirichlet(np.full(count, 4)) if rng.random() < 0.5 else np.full(count, 2 / count)
    values, held = np.add.outer(shifts, problem.values).ravel(), np.repeat(weights, len(problem.values))
    mu = filling.get("mu", problem.values[min(int(filling.get("states", 0)), len(problem.values) - 1)] - width / 2)
    f = expit((mu - values) / kt) if kt else 1.0 * (values < mu)
    given = {"mu": mu} if "mu" in filling else {"electrons": held @ f}
    if not kt:
        edges = values[values < mu].max(initial=-np.inf), values[values > mu].min(initial=np.inf)
        width, mu = (2 * abs(values - mu).min(), mu) if "mu" in given else (edges[1] - edges[0], np.mean(edges))
    elif "electrons" in given and 1e-3 < held @ f < held.sum() - 1e-3:
        mu = fermi_level(values, held, given["electrons"], kt)
        f = expit((mu - values) / kt)
    method = rng.choice(["auto", "auto", "sp2", "contour"])
    noise = (problem.noise + 1e-15 * abs(values).max()) / (width + 1e-300) + 1e-12
    trial.label += f" {count} channels {given} kT={kt:.2g} shifts={np.ptp(shifts):.2g}"
    trial.label += f" {method} tolerance={tolerance:.1e}"
    if not 1e-3 < held @ f < held.sum() - 1e-3 or noise > 0.1:
        return
    trial.is_sound = method == "auto" and noise < tolerance / 30
    s = sp.identity(len(problem.values)) if problem.overlap is None else sp.csr_matrix(problem.overlap)
    result = rholet.channels([sp.csr_matrix(problem.given) + shift * s for shift in shifts], problem.overlap,
                             weights=weights, temperature=kt, tolerance=tolerance, method=method, **given)
    trial.has_warning = bool(result.warning)
    for k, (channel, own) in enumerate(zip(result.channels, f.reshape(count, -1))):
        p = problem.vectors * own @ problem.vectors.conj().T
        one_state = np.linalg.norm(problem.vectors[:, 0])**2
        trial.hold(f"P {k}", np.linalg.norm(channel.density_matrix.toarray() / weights[k] - p) /
                   max(np.linalg.norm(p), one_state), tolerance, noise=noise)
    trial.hold("electrons", abs(result.electrons - held @ f), tolerance * np.sqrt(len(f)) * max(held @ f, 2),
               noise=noise * held @ f)
    hold_energies(trial, result, values, held, f, mu, kt, tolerance, noise, problem.noise + 1e-15 * abs(values).max())
    hold_edges(trial, result, values, mu, problem.noise, COMMON_EDGE_ACCURACY)
    hold_mu(trial, result, values, mu, kt, tolerance, problem.noise, COMMON_EDGE_ACCURACY)
