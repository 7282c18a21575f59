"""Saved states: P in its compressed form, with what a warm start needs."""
import functools
import operator
import os
from dataclasses import dataclass, field
from typing import Any, Optional, Union

from . import _core
from ._atoms import GroundState
from ._compressed import CompressedMatrix
from ._crystal import CrystalResult, _blocks, _one_or_pair, _parts
from ._problems import Path
from ._results import ChannelsResult, DensityResult, ScfResult


@dataclass
class SavedState:
    """What a file holds. `channels` has the P of each spin and k-point, with its weight, or None where it has none.

    `density_matrix` is their sum, or a crystal's blocks P(R). `warm_start` is for the function that made the result.
    """

    converged: bool
    size: int
    error_estimate: float
    density_matrix: Any = field(repr=False)
    channels: list[Optional[CompressedMatrix]] = field(repr=False)
    warm_start: Any = field(repr=False)


def _solution_parts(result: DensityResult) -> tuple[Any, ...]:
    matrix = None if result.compressed is None else result.compressed._matrix
    return matrix, result.density, result.error_estimate, result.warm_start


def _is_complex(result: DensityResult) -> bool:
    return result.compressed is not None and result.compressed.dtype.kind == "c"


def save(path: Path, result: Union[DensityResult, ChannelsResult, CrystalResult, ScfResult, GroundState], *,
         tolerance: float = 0) -> None:
    """Writes a result as a NumPy archive, whole or not at all.

    A projector on a grid is cut in wavelets, by what the solve has left of `tolerance`; 0 stands for the solve's own.
    """
    name = os.fsencode(path)
    if isinstance(result, ScfResult):
        result = result.solution
    if isinstance(result, DensityResult):
        (_core.save_complex if _is_complex(result) else _core.save_real)(name, _solution_parts(result), tolerance)
    elif isinstance(result, ChannelsResult):
        write = _core.save_complex_channels if any(map(_is_complex, result.channels)) else _core.save_real_channels
        write(name, [_solution_parts(channel) for channel in result.channels], result.warm_start)
    elif isinstance(result, CrystalResult):
        blocks, size = result.density_matrix or [], result.density.shape[-1]
        spins = [_parts(spin, set()) for spin in (blocks if isinstance(blocks, list) else [blocks])]
        _core.save_crystal(name, size, spins, result.error_estimate, result.warm_start)
    elif isinstance(result, GroundState):
        _core.save_atoms(name, result.warm_start)
    else:
        raise _core.InputError(f"a {type(result).__name__} cannot be saved; give the whole result of a solve")


def load(path: Path) -> SavedState:
    """Reads what save(), `save_state` or `--save-state` has written. It runs no code from the file."""
    converged, size, error, matrices, spins, start = _core.load(os.fsencode(path))
    channels = [CompressedMatrix(matrix) if matrix.size() > 0 else None for matrix in matrices]
    total = _one_or_pair([_blocks(spin, size) for spin in spins])
    if channels and all(channel is not None and channel.shape[0] == size for channel in channels):
        total = functools.reduce(operator.add, channels)
    return SavedState(converged, size, error, total, channels, start)
