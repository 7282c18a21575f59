# libFuzzer targets for the readers. `make fuzz` builds them with Clang under ASan and UBSan, and runs them.
set(src ${PROJECT_SOURCE_DIR}/src)
# These files also hold writers, whose calls into the solver stay unresolved. A reader that made such a call would crash.
set(sources
  io/input io/output io/unfinished_files io/npy io/zip io/cube io/potential_table io/table_columns io/grid_files
  io/companions io/file_parts io/matrix_files io/matrix_market io/numpy_matrices io/elsi io/cp2k io/dftb
  io/atoms/structure_files io/atoms/xyz io/atoms/xyz_title io/atoms/poscar io/atoms/gemmi_files atoms/cell atoms/functional
  io/atoms/pseudopotential_files io/atoms/psp8 io/atoms/upf io/atoms/gth_file
  atoms/elements atoms/radial atoms/gth atoms/pseudopotential
  io/word_reader io/periodic_potentials io/crystals/readers io/crystals/siesta io/crystals/abacus io/crystals/wannier
  io/crystals/dftb_sparse io/crystals/deeph io/crystals/hdf5 io/crystals/block_archive crystal/blocks
  core/record state/state_file matrix/sparse problem/grid_hamiltonian
  core/threads core/thread_settings core/blas_sharing core/blas_vendor core/memory core/control_groups core/heap core/row_share
  core/lapack core/dense_product)
list(TRANSFORM sources REPLACE "(.+)" "${src}/\\1.cpp")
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
