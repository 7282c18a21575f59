// The datasets at the root of an HDF5 file. The library is loaded on first use, so that no program has to link it.
#pragma once

#include <map>

#include "base/files/npy.hpp"

namespace rholet::detail {

/// By name, as real or complex numbers. Throws InputError, which names `code`, and ResourceError without the library.
std::map<std::string, NpyArray> read_hdf5_arrays(const Input& input, std::string_view code);

}  // namespace rholet::detail
