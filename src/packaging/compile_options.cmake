include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range RHOLET_HAS_LIMITED_RANGE)

# What every target of the project's own is compiled with. None of it reaches a consumer.
function(rholet_compile_options target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic $<$<BOOL:${RHOLET_WERROR}>:-Werror>
    # GCC 12 warns falsely of its own intrinsics in Eigen under -march=native. CI builds without that, and keeps the check.
    $<$<AND:$<CXX_COMPILER_ID:GNU>,$<NOT:$<BOOL:${RHOLET_WERROR}>>>:-Wno-maybe-uninitialized>
    # Also under a parent without a build type. Only the kernels gain from -O3, which doubles the build time.
    $<$<OR:$<CONFIG:>,$<CONFIG:Release>>:-O2>
    -fopenmp-simd -fno-math-errno
    # Clang drops a vector type's lowered alignment from an alias, and would then load it as if it were aligned.
    $<$<CXX_COMPILER_ID:Clang,IntelLLVM>:-fmax-type-align=8>
    # Inputs are checked to be finite and scaled, so complex products need no rescue from overflow.
    $<$<BOOL:${RHOLET_HAS_LIMITED_RANGE}>:-fcx-limited-range> -ffp-contract=fast)
endfunction()

# Compiles the files that match the patterns as one unit, at an optimisation level. Most of a file's time goes to the
# libraries' templates, which a unit shares. Files with options of their own, or already in a unit, are left out.
function(rholet_unit target name level)
  if(NOT RHOLET_UNITY OR CMAKE_UNITY_BUILD)
    return()
  endif()
  file(GLOB_RECURSE files ${ARGN})
  set(includes "")
  foreach(path ${files})
    get_source_file_property(options ${path} COMPILE_OPTIONS)
    get_source_file_property(is_apart ${path} SKIP_UNITY_BUILD_INCLUSION)
    get_source_file_property(is_taken ${path} HEADER_FILE_ONLY)
    if(NOT options AND NOT is_apart AND NOT is_taken)
      string(APPEND includes "#include \"${path}\"\n")
      set_source_files_properties(${path} PROPERTIES HEADER_FILE_ONLY ON)
    endif()
  endforeach()
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/units/${name}.cpp)
  file(CONFIGURE OUTPUT ${unit} CONTENT "${includes}")
  target_sources(${target} PRIVATE ${unit})
  # GCC takes each file of a unit for a header, and warns of the private types in it.
  set_source_files_properties(${unit} PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS
    "$<$<OR:$<CONFIG:>,$<CONFIG:Release>>:${level}>;$<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>")
endfunction()

function(rholet_fortran_options target)
  target_compile_options(${target} PRIVATE
    $<$<COMPILE_LANG_AND_ID:Fortran,GNU>:-std=f2018 -Wall ${ARGN} $<$<BOOL:${RHOLET_WERROR}>:-Werror>>)
endfunction()

function(rholet_kernel_sources)
  if(CMAKE_UNITY_BUILD)
    return() # options would keep these files out of the units
  endif()
  set_source_files_properties(${ARGN} PROPERTIES
    COMPILE_OPTIONS $<$<OR:$<CONFIG:>,$<CONFIG:Release>>:-O3> SKIP_PRECOMPILE_HEADERS ON)
endfunction()

# CMake would pad the search path of the built program with an empty entry, which means the working directory.
function(rholet_install_program target name component)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
    BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${target} COMPONENT ${component})
endfunction()
