if(RHOLET_FORTRAN AND CMAKE_Fortran_COMPILER)
  add_library(rholet_fortran STATIC rholet_c_interface.f90 rholet.f90)
  add_library(rholet::fortran ALIAS rholet_fortran)
  set(modules ${CMAKE_CURRENT_BINARY_DIR}/modules)
  set_target_properties(rholet_fortran PROPERTIES
    EXPORT_NAME fortran Fortran_MODULE_DIRECTORY ${modules} POSITION_INDEPENDENT_CODE ON)
  rholet_fortran_options(rholet_fortran)
  target_include_directories(rholet_fortran INTERFACE
    $<BUILD_INTERFACE:${modules}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/rholet/fortran>)
  target_link_libraries(rholet_fortran PUBLIC rholet)
  install(TARGETS rholet_fortran EXPORT rholet-targets COMPONENT library)
  # The sources go along, because a module file serves only the compiler that made it.
  install(FILES ${modules}/rholet.mod rholet.f90 rholet_c_interface.f90
    DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/rholet/fortran COMPONENT library)
endif()

if(RHOLET_PYTHON AND pybind11_FOUND)
  # The module holds its own copy of the library, so that a wheel needs nothing else of ours.
  pybind11_add_module(rholet_python MODULE NO_EXTRAS python/module.cpp)
  rholet_compile_options(rholet_python)
  target_compile_options(rholet_python PRIVATE -O1)
  target_link_libraries(rholet_python PRIVATE rholet_internal)
  target_link_options(rholet_python PRIVATE LINKER:--exclude-libs,ALL)
  set_target_properties(rholet_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/rholet)
  # With these links the package can be imported from the build folder's python/.
  file(GLOB package_files CONFIGURE_DEPENDS python/rholet/*.py)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/python/rholet)
  foreach(path ${package_files})
    cmake_path(GET path FILENAME name)
    file(CREATE_LINK ${path} ${PROJECT_BINARY_DIR}/python/rholet/${name} SYMBOLIC COPY_ON_ERROR)
  endforeach()

  get_filename_component(packages "${Python_SITEARCH}" NAME)
  set(RHOLET_PYTHON_DIR lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/${packages}
    CACHE STRING "Where the Python package goes, under the install prefix")
  install(TARGETS rholet_python DESTINATION ${RHOLET_PYTHON_DIR}/rholet COMPONENT python)
  install(DIRECTORY python/rholet DESTINATION ${RHOLET_PYTHON_DIR} COMPONENT python PATTERN __pycache__ EXCLUDE)
endif()
