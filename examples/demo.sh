#!/usr/bin/env bash
# What `make demo` shows. Run it from the project's root.
set -euo pipefail

show() {
  printf '\n== %s\n$ rholet %s\n' "$1" "${*:2}"
  build/rholet "${@:2}"
}

show "A water molecule from its nuclei: the Kohn-Sham energy and the forces" \
  scf examples/data/water.xyz
show "The paper's atom, checked against LAPACK" \
  density --model atom --mu 0 --tolerance 1e-5 --method sign --basis coiflet --check
show "A chain of 1024 atoms on half a million points, checked against the contour integral" \
  density --model chain --atoms 1024 --mu -100 --tolerance 1e-5 --method sign --basis coiflet --check
show "A crystal of 27 atoms in three dimensions, on 47,000 points" \
  density --model lattice --dimensions 3 --atoms 3 --points 12 --mu -200 --tolerance 1e-3
show "The molecule C50H102, from its Hamiltonian and overlap" \
  density examples/data/alkane50_H.mtx.gz --overlap examples/data/alkane50_S.mtx.gz --electrons 302 --method sp2 --check
