#!/usr/bin/env bash
# Builds the manual and the reference in build/site. Run it from the project's root.
set -euo pipefail
rm -rf build/site
/usr/bin/python3 -B -m sphinx -q -W --keep-going -c docs/site -d build/site/.doctrees docs build/site

# C and Fortran have plain comments, so copies get Doxygen's marks.
marked=$(mktemp -d)
trap 'rm -rf "$marked"' EXIT
sed -E 's|^/\* ([^N]\|N[^O])|/** \1|; s|(.) /\* |\1 /**< |' include/rholet/rholet.h >"$marked/rholet.h"
sed -E 's|^( {0,2})! |\1!> |' src/frontends/bindings/rholet.f90 >"$marked/rholet.f90"

reference() { cat docs/site/Doxyfile <(printf '%s\n' "$@") | doxygen -; }
reference "INPUT = include wavelets/include $marked/rholet.h" "EXCLUDE = include/rholet/rholet.h" "HTML_OUTPUT = reference"
reference "INPUT = $marked/rholet.f90" "OPTIMIZE_FOR_FORTRAN = YES" "HTML_OUTPUT = fortran"
echo "The manual is in build/site/index.html."
