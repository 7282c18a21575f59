// Matrix files of which each rank keeps its own rows.
#pragma once

#include "io/matrix_files.hpp"

namespace rholet::detail {

struct OwnRows {
  RowShare rows;
  AnyMatrix matrix;  // those rows of the canonical matrix, with columns that count in the whole
};

/// Collective. Each member reads its own part of a list of entries. The first reads any other file, and deals it out.
OwnRows read_own_rows(const std::filesystem::path& path, const Team& team);

}  // namespace rholet::detail
