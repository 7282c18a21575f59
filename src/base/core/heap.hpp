// The process's heap, for programs of our own. The library never changes its host's.
#pragma once

#include <cstddef>

namespace rholet::detail {

constexpr std::size_t huge_page = std::size_t{2} << 20U;

/// Makes malloc serve every size from one stretch of huge pages, and keep what is freed. Each stage then reuses the
/// pages of the one before, and does not fault in its own. Call it before any thread starts.
void adopt_heap();

/// Whether adopt_heap() succeeded.
bool heap_is_adopted();

/// Gives the adopted heap's free pages back, for a stage whose large arrays cannot use the holes that the last one
/// left.
void release_free_pages();

/// Has the system supply a page of the adopted heap a little beyond `place`, if none is there yet. One thread then
/// waits for a new page while the others work, where all would wait for the page that they share.
void touch_heap_ahead(std::byte* place);

}  // namespace rholet::detail
