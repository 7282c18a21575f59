"""Density matrices in order N, to a tolerance that is kept or reported."""
from ._atoms import GroundState, Structure, ground_state, read_structure
from ._compressed import CompressedMatrix
from ._core import Cancelled, InputError, ResourceError, ToleranceError, WarmStart
from ._core import version as _version
from ._crystal import BandResult, Crystal, CrystalResult, read_crystal
from ._problems import Potential, atom, chain, lattice, read_matrices, read_matrix, read_potential
from ._problems import check_numpy as _check_numpy
from ._results import (ChannelsResult, Comparison, ComparisonRow, CrossCheck, DensityResult, DosResult, EigenResult,
                       FrontierLevel, ScfAnalysis, ScfResult)
from ._solvers import channels, compress, density, dos, eigs, kohn_sham, scf
from ._states import SavedState, load, save
from ._transforms import coiflet_transform, local_cosine_transform, multiwavelet_transform

_check_numpy()
__version__ = _version()
__all__ = [
    "Cancelled", "Comparison", "ComparisonRow", "CompressedMatrix", "CrossCheck", "DensityResult", "EigenResult",
    "InputError", "Potential", "ResourceError", "ScfAnalysis", "ScfResult", "ToleranceError", "WarmStart", "atom",
    "chain", "coiflet_transform", "compress", "density", "eigs", "kohn_sham", "lattice", "local_cosine_transform",
    "read_matrix", "read_potential", "scf", "DosResult", "dos", "multiwavelet_transform", "read_matrices",
    "ChannelsResult", "channels", "GroundState", "Structure", "ground_state", "read_structure", "FrontierLevel",
    "BandResult", "Crystal", "CrystalResult", "read_crystal", "SavedState", "load", "save",
]
