# libFuzzer targets for the readers. `make fuzz` builds them with Clang under ASan and UBSan, and runs them.
set(src ${PROJECT_SOURCE_DIR}/src)
add_library(rholet_fuzzed STATIC
  ${src}/io/input.cpp ${src}/io/output.cpp ${src}/io/npy.cpp ${src}/io/cube.cpp ${src}/io/potential_table.cpp
  ${src}/io/grid_files.cpp ${src}/io/matrix_market.cpp ${src}/io/elsi.cpp ${src}/matrix/sparse.cpp
  ${src}/matrix/ordering.cpp ${src}/problem/grid_hamiltonian.cpp ${src}/core/threads.cpp ${src}/core/memory.cpp
  ${src}/core/heap.cpp)
rholet_compile_options(rholet_fuzzed)
target_include_directories(rholet_fuzzed PUBLIC ${PROJECT_SOURCE_DIR}/include ${src})
target_link_libraries(rholet_fuzzed PUBLIC Eigen3::Eigen ${rholet_system_libraries})
target_compile_options(rholet_fuzzed PUBLIC
  -O1 -gline-tables-only -ffunction-sections -D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
target_link_options(rholet_fuzzed PUBLIC -fsanitize=fuzzer,address,undefined LINKER:--gc-sections)

foreach(reader matrix potential)
  add_executable(fuzz_${reader} ${reader}_fuzzer.cpp)
  target_link_libraries(fuzz_${reader} PRIVATE rholet_fuzzed)
endforeach()
