# Build it with `conda build -c conda-forge src/packaging/conda`. BLAS is generic, so the environment chooses it.
package:
  name: rholet
  version: {{ load_file_regex(load_file="../../../CMakeLists.txt", regex_pattern="rholet VERSION ([0-9.]+)", from_recipe_dir=True).group(1) }}

source:
  git_url: ../../..

build:
  number: 0
  skip: true  # [not linux]
  script:
    - cmake -B build -G Ninja $CMAKE_ARGS -DCMAKE_INSTALL_PREFIX=$PREFIX -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_PREFIX_PATH=$PREFIX
      -DBLA_VENDOR=Generic -DRHOLET_TESTS=OFF -DRHOLET_MPI=OFF -DRHOLET_LIBXSMM=OFF -DPython_EXECUTABLE=$PYTHON -DRHOLET_PYTHON_DIR=$SP_DIR
    - cmake --build build -j $CPU_COUNT
    - cmake --install build

requirements:
  build:
    - {{ compiler('c') }}
    - {{ compiler('cxx') }}
    - {{ compiler('fortran') }}
    - cmake
    - ninja
  host:
    - libblas * *netlib  # linked by the generic names, so that any BLAS can stand in at run time
    - liblapack * *netlib
    - liblapacke * *netlib
    - tbb-devel
    - eigen
    - fmt
    - nlohmann_json
    - libboost-devel
    - libdeflate
    - libarchive
    - icu
    - hdf5
    - pugixml
    - gemmi
    - metis
    - suitesparse
    - fftw
    - libxc-c
    - python
    - pybind11
  run:
    - python
    - numpy
    - scipy
    - hdf5

test:
  imports:
    - rholet
  commands:
    - rholet density --model atom --mu 0 --method sign --check

about:
  summary: Density matrices in order N
  license: MIT AND GPL-2.0-or-later  # the binaries link FFTW
  license_file: LICENSE
