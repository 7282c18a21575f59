add_library(rholet_wavelets OBJECT src/coiflet.cpp src/coiflet_filters.cpp src/local_cosine.cpp src/multiwavelet.cpp)
rholet_compile_options(rholet_wavelets)
target_include_directories(rholet_wavelets PUBLIC include PRIVATE ${PROJECT_SOURCE_DIR}/src) # for src/base/kernels alone
