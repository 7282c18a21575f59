"""The solvers. Each releases the GIL, stops on Ctrl-C, and raises ToleranceError if it misses its tolerance."""
import json
import os
from typing import Any, Callable, Literal, Optional, Sequence, Union

import numpy as np
import scipy.sparse.linalg
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._problems import CsrParts, Matrix, Potential, csr_parts, describe, real_array, sparse_from
from ._results import (ChannelsResult, Comparison, ComparisonRow, DensityResult, DosResult, EigenResult, ScfAnalysis,
                       ScfResult, density_result, dos_result, record)

Progress = Callable[[str, float], Optional[bool]]
LevelShift = Union[float, Literal["auto"]]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _with_filling(**options: Any) -> dict[str, Any]:
    given = _given(**options)
    if sum(name in given for name in ("mu", "states", "electrons")) != 1:
        raise _core.InputError("give exactly one of mu, states and electrons")
    if np.ndim(given.get("electrons", 0)) > 0:
        if np.shape(given["electrons"]) != (2,) or "spin" in given:
            raise _core.InputError("the electrons are one count, or those of spin up and of spin down")
        up, down = given["electrons"]
        given.update(electrons=up + down, spin=up - down)
    return given


def density(hamiltonian: Union[Matrix, Potential], overlap: Optional[Matrix] = None, *, mu: Optional[float] = None,
            states: Optional[float] = None, electrons: Optional[float] = None, tolerance: float = 1e-6,
            temperature: float = 0, method: str = "auto", basis: str = "auto", format: str = "blocks",
            wavelet: Optional[str] = None, rough: bool = True, scaled: bool = True, split: Optional[float] = None,
            check: bool = False, density_matrix: bool = True, energy_matrix: bool = False, low_rank: bool = False,
            warm_start: Optional[_core.WarmStart] = None, threads: int = 0, memory_limit: float = 0,
            progress: Optional[Progress] = None, on_pattern: bool = False, frontier: bool = False,
            smearing: str = "fermi", purify: bool = False, overlap_cutoff: float = 0) -> DensityResult:
    """The density matrix and the density, within a relative error of `tolerance`.

    The options are those of `rholet density`. `progress(stage, fraction)` may return False to cancel.
    """
    problem = describe(hamiltonian, overlap)
    options = _with_filling(
        mu=mu, states=states, electrons=electrons, tolerance=tolerance, temperature=temperature, method=method,
        basis=basis, format=format, wavelet=wavelet, rough=rough, scaled=scaled, split=split, check=check,
        density_matrix=density_matrix, energy_matrix=energy_matrix, low_rank=low_rank, warm_start=warm_start,
        threads=threads, memory_limit=memory_limit, progress=progress, on_pattern=on_pattern, frontier=frontier,
        smearing=smearing, purify=purify, overlap_cutoff=overlap_cutoff)
    return density_result(_core.density(problem, options), problem["points"])


def channels(hamiltonians: Sequence[Matrix], overlap: Union[None, Matrix, Sequence[Matrix]] = None, *,
             weights: Optional[Sequence[float]] = None, **options: Any) -> ChannelsResult:
    """Fills spins and k-points up to one mu, by `electrons` or by `mu`. The other options are those of density().

    `overlap` is one matrix for all, or a list with one for each. `weights` are the electrons that a state holds in each
    channel, by default 2 over their number. With `electrons=(up, down)` each spin keeps its count, and the first half
    of the channels is spin up.
    """
    count = len(hamiltonians)
    is_list = isinstance(overlap, (list, tuple, np.ndarray)) and not isinstance(overlap, np.matrix) and all(
        len(np.shape(matrix)) == 2 for matrix in overlap)
    overlaps: Any = overlap if is_list else [overlap] * count
    each: list[Optional[float]] = [None] * count if weights is None else [float(weight) for weight in weights]
    if len(overlaps) != count or len(each) != count or any(isinstance(h, Potential) for h in hamiltonians):
        raise _core.InputError("channels are matrices, with one overlap for all or for each, and a weight for each")
    problems = [describe(h, s) for h, s in zip(hamiltonians, overlaps)]
    text, parts, warm_start = _core.channels(problems, each, any(problem["complex"] for problem in problems),
                                             _with_filling(**options))
    return record(ChannelsResult, json.loads(text), warm_start=warm_start,
                  channels=[density_result(part, problem["points"]) for part, problem in zip(parts, problems)])


def compress(hamiltonian: Union[Matrix, Potential], overlap: Optional[Matrix] = None, *, mu: Optional[float] = None,
             states: Optional[float] = None, electrons: Optional[float] = None, threshold: float = 1e-8,
             rough: float = 1e-5, wavelet: Optional[str] = None, rows: Sequence[str] = (), sweep: Sequence[float] = (),
             threads: int = 0, progress: Optional[Progress] = None, wavelets: Sequence[str] = (),
             memory_limit: float = 0) -> Comparison:
    """How small the projector is in each representation, as `rholet compress` measures it."""
    options = _with_filling(mu=mu, states=states, electrons=electrons, wavelet=wavelet, threads=threads,
                            progress=progress, memory_limit=memory_limit)
    problem = describe(hamiltonian, overlap)
    fields = json.loads(_core.compress(problem, options, threshold, rough, rows, sweep, wavelets))
    return record(Comparison, fields, rows=[record(ComparisonRow, row) for row in fields["rows"]])


def _describe_operators(**operators: Any) -> dict[str, Any]:
    linear = {name: scipy.sparse.linalg.aslinearoperator(given) for name, given in _given(**operators).items()}
    size = linear["apply"].shape[0]

    def on_rows(operator: Any) -> Callable[[NDArray[Any]], Any]:
        return lambda flat: (operator @ flat.reshape(-1, size).T).T

    return {**{name: on_rows(operator) for name, operator in linear.items()}, "size": size, "points": (size,),
            "complex": any(operator.dtype.kind == "c" for operator in linear.values())}


def eigs(hamiltonian: Union[Matrix, Potential], overlap: Optional[Matrix] = None, *, count: int, method: str = "auto",
         tolerance: float = 1e-9, max_iterations: int = 5000, guess: Optional[ArrayLike] = None,
         preconditioner: Optional[Matrix] = None, threads: int = 0, progress: Optional[Progress] = None,
         near: Optional[float] = None, overlap_cutoff: float = 0) -> EigenResult:
    """The lowest `count` eigenpairs, or those nearest the energy `near`. `guess` has a vector to a column.

    For the lowest, the matrices may be SciPy LinearOperators.
    """
    if preconditioner is not None or any(isinstance(matrix, scipy.sparse.linalg.LinearOperator)
                                         for matrix in (hamiltonian, overlap)):
        problem = _describe_operators(apply=hamiltonian, apply_overlap=overlap, precondition=preconditioner)
    else:
        problem = describe(hamiltonian, overlap)
    size = int(np.prod(problem["points"]))
    start = np.empty((size, 0)) if guess is None else np.asarray(guess)
    if start.shape[:1] != (size,) or (np.iscomplexobj(start) and not problem["complex"]):
        raise _core.InputError(f"the guess must have {size} rows, and be real if the problem is")
    options = _given(tolerance=tolerance, threads=threads, progress=progress, overlap_cutoff=overlap_cutoff)
    text, vectors = _core.eigs(problem, options, count, method, max_iterations, start.T, near)
    fields = json.loads(text)
    if not fields["converged"]:
        raise _core.ToleranceError(f"{fields['method']} did not converge: a residual is {max(fields['residuals']):.2g}"
                                   "; loosen the tolerance, allow more iterations, or try another method")
    return record(EigenResult, fields, eigenvalues=np.array(fields["eigenvalues"]),
                  residuals=np.array(fields["residuals"]), vectors=vectors.reshape(count, size).T)


def dos(hamiltonian: Union[Matrix, Potential], overlap: Optional[Matrix] = None, *, broadening: Optional[float] = None,
        tolerance: float = 0.01, threads: int = 0, progress: Optional[Progress] = None,
        window: Optional[Sequence[float]] = None, project: Sequence[Sequence[int]] = (),
        overlap_cutoff: float = 0) -> DosResult:
    """The density of states, with a Gaussian of the standard deviation `broadening` around each level.

    `window` is a lower and a higher energy. Each list in `project` has rows, from 0, whose Mulliken share gets a curve.
    """
    options = _given(tolerance=tolerance, threads=threads, progress=progress, overlap_cutoff=overlap_cutoff)
    return _dos(describe(hamiltonian, overlap), options, broadening, window, project)


def _dos(problem: dict[str, Any], options: dict[str, Any], broadening: Optional[float],
         window: Optional[Sequence[float]], project: Sequence[Sequence[int]]) -> DosResult:
    if (window is not None and np.shape(window) != (2,)) or any(np.ndim(rows) != 1 for rows in project):
        raise _core.InputError("the window is two energies, and `project` a list of lists of rows")
    return dos_result(_core.dos(problem, options, broadening, window, [list(rows) for rows in project]))


def _iterate(problem: dict[str, Any], mixing: str, mixing_weight: float, level_shift: LevelShift, max_iterations: int,
             analyze: bool, options: dict[str, Any], guess: Optional[ArrayLike]) -> ScfResult:
    shift = None if level_shift == "auto" else float(level_shift)
    state_file = os.fsencode(options.pop("save_state", None) or "")
    text, parts = _core.scf(problem, _with_filling(**options), mixing, mixing_weight, shift, max_iterations, analyze,
                            np.empty(0) if guess is None else real_array(guess, "the guess").ravel(), state_file)
    fields = json.loads(text)
    if not fields["converged"]:
        raise _core.ToleranceError(fields["error"])
    solution = density_result(parts, problem["points"])
    return record(ScfResult, fields, analysis=record(ScfAnalysis, fields) if analyze else None,
                  density=solution.density, solution=solution)


def scf(hamiltonian: Callable[[Any], Matrix], size: int, overlap: Optional[Matrix] = None, *,
        of: Literal["density", "matrix"] = "density", mixing: str = "anderson", mixing_weight: float = 0.5,
        level_shift: LevelShift = 0, max_iterations: int = 500, analyze: bool = False, guess: Optional[Matrix] = None,
        **options: Any) -> ScfResult:
    """Iterates `hamiltonian(rho)`, or with of="matrix" `hamiltonian(P)` for a dense P, to self-consistency.

    The first call gets `guess`, or zeros. The other options are those of density(); `tolerance` is on the change in a
    cycle. With `save_state=FILE` the iteration is saved as it goes, here and in kohn_sham().
    """
    if of not in ("density", "matrix"):
        raise _core.InputError(f"'of' is {of!r}; it must be 'density' or 'matrix'")
    shape = (size, size) if of == "matrix" else (size,)
    first: Any = np.zeros(shape) if guess is None else guess
    first = first.toarray() if scipy.sparse.issparse(first) else np.asarray(first)
    if first.shape != shape:
        raise _core.InputError(f"the guess has shape {first.shape}; it must have {shape}")
    problem = describe(hamiltonian(first.copy()), overlap)
    if of == "matrix":  # column after column, with a complex entry as two numbers
        problem["complex"] = problem["complex"] or np.iscomplexobj(first)
        first = np.ascontiguousarray(first.T, complex if problem["complex"] else float).view(float)

    def callback(argument: Any) -> CsrParts:
        parts = csr_parts(hamiltonian(sparse_from(argument).toarray() if of == "matrix" else argument),
                          "the callback's Hamiltonian")
        if np.iscomplexobj(parts[2]) and not problem["complex"]:
            raise _core.InputError("the callback's Hamiltonian is complex, but was real at the first call")
        return parts

    problem.update(size=size, callback=callback, takes_matrix=of == "matrix")
    return _iterate(problem, mixing, mixing_weight, level_shift, max_iterations, analyze, options, first)


def kohn_sham(external: Potential, *, hartree: float = 1, screening: float = 0, xc: Optional[Literal["lda"]] = None,
              mixing: str = "anderson", mixing_weight: float = 0.5, level_shift: LevelShift = 0,
              max_iterations: int = 500, analyze: bool = False, guess: Optional[ArrayLike] = None,
              **options: Any) -> ScfResult:
    """Order-N Kohn-Sham on a grid, from the density `guess` or from none. The other options are those of density()."""
    if xc not in (None, "lda"):
        raise _core.InputError(f"xc is {xc!r}; it must be 'lda' or None")
    problem = {**describe(external, None), "hartree": float(hartree), "screening": float(screening), "lda": xc == "lda"}
    return _iterate(problem, mixing, mixing_weight, level_shift, max_iterations, analyze,
                    {"density_matrix": False, **options}, guess)
