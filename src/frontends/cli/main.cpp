#include <unistd.h>

#include <iostream>

#include "frontends/cli/command.hpp"
#include "frontends/cli/process.hpp"

// The loader calls what this section lists before any library's constructor.
[[gnu::used, gnu::section(".preinit_array")]] static constexpr auto before_libraries =
    &rholet::cli::hide_processors_from_blas;

int main(int count, char** words) {
  rholet::cli::prepare_process();
  return rholet::cli::run({words + 1, words + count}, {std::cout, std::cerr, isatty(STDERR_FILENO) != 0});
}
