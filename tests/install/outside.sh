#!/usr/bin/env bash
# Runs the main job and the examples outside the checkout, from one way of getting Rholet.
# Usage: outside.sh prefix|deb|wheel|fetch BUILD_FOLDER [PYTHON]
set -euo pipefail
route=$1 build=$(realpath "$2") python=${3:-}
source=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r "$source/examples" "$work/examples"
cd "$work"
export PYTHONDONTWRITEBYTECODE=1
molecule=(examples/data/alkane50_H.mtx.gz examples/data/alkane50_S.mtx.gz 302)

compiled_examples() {
  # A consumer's own instruction set must not matter.
  cmake -S examples -B consumer -G Ninja -DCMAKE_CXX_FLAGS=-march=native "$@" >/dev/null
  cmake --build consumer -j "$(nproc)"
  ctest --test-dir consumer --output-on-failure --no-tests=error
}

python_example() { "$1" examples/python/populations.py "${molecule[@]}" | grep 'band energy -164.39'; }

use_prefix() {
  local prefix=$1 fortran=OFF mpi=OFF
  "$prefix/bin/rholet" density --model atom --mu 0 --method sign --basis coiflet --check
  [ -e "$prefix/include/rholet/fortran" ] && fortran=ON
  [ -e "$prefix/include/rholet/mpi" ] && mpi=ON
  compiled_examples -DCMAKE_PREFIX_PATH="$prefix" -DWITH_FORTRAN=$fortran -DWITH_MPI=$mpi
  PKG_CONFIG_PATH=$(dirname "$(find "$prefix" -name rholet.pc)")
  export PKG_CONFIG_PATH
  read -ra flags <<<"$(pkg-config --cflags --libs rholet)"
  cc examples/c/well.c "${flags[@]}" -o well
  objdump -p well | grep -E 'NEEDED +librholet\.so\.0\.1$'  # what released C programs ask for
  LD_LIBRARY_PATH=$(pkg-config --variable=libdir rholet) ./well | grep '7.0000 bound states'
  [ -n "$python" ] || return 0
  PYTHONPATH=$(dirname "$(dirname "$(find "$prefix" -name py.typed)")")
  export PYTHONPATH
  python_example "$python"
}

case $route in
  prefix)
    cmake --install "$build" --prefix "$work/first" >/dev/null
    mv first moved
    use_prefix "$work/moved"
    if [ -n "$python" ]; then
      "$python" "$source/tests/frontends/bindings/test_python.py"
      "$python" examples/python/graphene.py 30 | grep 'mean bond order 0.52'
      if grep -q '^RHOLET_XC:FILEPATH=/' "$build/CMakeCache.txt"; then "$python" examples/python/harmonic_trap.py; fi
    fi
    # The README's C++ is the example, to the letter.
    sed -n '/^```cpp/,/^```$/{/^```/d;p}' "$source/README.md" | diff - examples/cpp/molecule.cpp
    ;;
  deb)
    cpack --config "$build/CPackConfig.cmake" -B packages >/dev/null
    dpkg-deb --field packages/rholet_*.deb Depends | grep -E 'libopenblas.*libtbb'
    dpkg-deb --info packages/rholet_*.deb shlibs | grep -F 'librholet 0.1 rholet (>= '
    apt-get install --simulate ./packages/*.deb >/dev/null
    for package in packages/*.deb; do dpkg-deb --extract "$package" root; done
    use_prefix "$work/root/usr"
    ;;
  wheel)
    mkdir -p copy/src/frontends/bindings
    cp "$source"/{CMakeLists.txt,LICENSE,README.md,pyproject.toml,setup.py} copy
    cp -r "$source/src/frontends/bindings/python" copy/src/frontends/bindings
    RHOLET_BUILD=$build "$python" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir wheels ./copy
    "$python" -m venv --system-site-packages --without-pip venv
    venv/bin/python -m pip install --quiet --no-index --no-deps wheels/rholet-*.whl
    python_example venv/bin/python
    ;;
  fetch)
    compiled_examples -DRHOLET_GIT_URL="file://$source" -DRHOLET_SHARED=OFF
    [ -z "$(find consumer -name 'rholet_tests*')" ]
    ;;
  *)
    echo "the route is '$route'; it must be prefix, deb, wheel or fetch" >&2
    exit 2
    ;;
esac
