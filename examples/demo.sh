#!/usr/bin/env bash
# What `make demo` shows. Run it from the project's root.
set -euo pipefail

show() {
  printf '\n== %s\n$ rholet' "$1"
  for word in "${@:2}"; do [[ $word == *" "* ]] && printf " '%s'" "$word" || printf ' %s' "$word"; done
  echo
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
show "The same molecule by deflation at room temperature, with the levels near its gap" \
  density examples/data/alkane50_H.mtx.gz --overlap examples/data/alkane50_S.mtx.gz --electrons 302 --temperature 0.00095 \
  --method deflation
show "Doped graphene from a file of Wannier90, on 24 x 24 k-points with cold smearing" \
  density examples/data/graphene_hr.dat --kpoints 24,24,1 --electrons 2.1 --temperature 0.2 --smearing cold
show "A hot supercell of it with 3200 atoms, by the polynomial" \
  density examples/data/graphene_hr.dat --repeat 40,40,1 --mu 0.5 --temperature 0.3 --method polynomial --tolerance 1e-4
show "Its bands" \
  bands examples/data/graphene_hr.dat --path "G=0,0,0 M=0.5,0,0 K=2/3,1/3,0 G=0,0,0" --plot build/bands.svg
show "Its density of states near the Dirac point, with the share of one sublattice" \
  dos examples/data/graphene_hr.dat --kpoints 60,60,1 --broadening 0.15 --window=-4,4 --project 1 --plot build/dos.svg
