# libFuzzer targets for the readers. `make fuzz` builds them with Clang under ASan and UBSan, and runs them.
set(src ${PROJECT_SOURCE_DIR}/src)
# These files also hold writers, whose calls into the solver stay unresolved. A reader that made such a call would crash.
set(patterns
  base/core/*.cpp base/files/*.cpp io/*.cpp dft/atoms/cell.cpp dft/atoms/functional.cpp dft/atoms/elements.cpp
  dft/atoms/radial.cpp dft/atoms/gth.cpp dft/atoms/pseudopotential.cpp solver/crystal/blocks.cpp
  solver/state/state_file.cpp algebra/matrix/sparse.cpp algebra/problem/grid_hamiltonian.cpp)
list(TRANSFORM patterns PREPEND ${src}/)
file(GLOB_RECURSE sources ${patterns})
list(FILTER sources EXCLUDE REGEX "/io/(states/.*|fields|plots|svg|compress_report)\\.cpp$")  # these read nothing
# The hash of gemmi shifts negative numbers, which C++20 allows.
set_source_files_properties(${src}/io/atoms/gemmi_files.cpp PROPERTIES COMPILE_OPTIONS "-std=c++17;-fno-sanitize=shift-base")
add_library(rholet_fuzzed STATIC ${sources})
target_compile_definitions(rholet_fuzzed PUBLIC EIGEN_USE_BLAS $<$<BOOL:${has_GEMMI}>:RHOLET_HAS_GEMMI>)
rholet_compile_options(rholet_fuzzed)
target_include_directories(rholet_fuzzed PUBLIC ${PROJECT_SOURCE_DIR}/include ${src})
target_link_libraries(rholet_fuzzed PUBLIC Eigen3::Eigen ${rholet_system_libraries} ${CMAKE_DL_LIBS})
target_compile_options(rholet_fuzzed PUBLIC
  -O1 -gline-tables-only -ffunction-sections -D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
target_link_options(rholet_fuzzed PUBLIC -fsanitize=fuzzer,address,undefined -no-pie
  LINKER:--gc-sections,--unresolved-symbols=ignore-all)

foreach(reader matrix potential atoms crystal state)
  add_executable(fuzz_${reader} ${reader}_fuzzer.cpp)
  target_link_libraries(fuzz_${reader} PRIVATE rholet_fuzzed)
endforeach()
