"""The orthonormal transforms, on real arrays."""
from typing import Any, Sequence, Union

from numpy.typing import ArrayLike, NDArray

from . import _core
from ._problems import real_array


def coiflet_transform(data: ArrayLike, levels: Union[int, Sequence[int]], wavelet: str = "coif3", *,
                      inverse: bool = False) -> NDArray[Any]:
    """The periodic, isotropic transform of an array with 1 to 3 axes of any length. Coarse coefficients come first."""
    array = real_array(data, "the array")
    each = [levels] * array.ndim if isinstance(levels, int) else levels
    return _core.coiflet(array, wavelet, each, inverse).reshape(array.shape)


def multiwavelet_transform(data: ArrayLike, levels: Union[int, Sequence[int]], order: int = 6, *,
                           inverse: bool = False) -> NDArray[Any]:
    """Alpert's transform with `order` polynomials in each interval, on 1 to 3 axes. Coarse coefficients come first."""
    array = real_array(data, "the array")
    each = [levels] * array.ndim if isinstance(levels, int) else levels
    return _core.multiwavelet(array, order, each, inverse).reshape(array.shape)


def local_cosine_transform(data: ArrayLike, lengths: Sequence[int], sharpness: float = 24, *,
                           inverse: bool = False) -> NDArray[Any]:
    """The periodic transform of a vector, on consecutive intervals of these lengths."""
    array = real_array(data, "the array")
    if array.ndim != 1:
        raise _core.InputError(f"the array has {array.ndim} axes; the local cosine transform takes one")
    return _core.local_cosine(array, lengths, sharpness, inverse)
