"""Small crystals, written as other codes write them. Usage, to renew the fuzzers' seeds: FOLDER"""
import itertools
import json
import struct
import sys
from pathlib import Path

import h5py
import numpy as np

ATOMS = (2, 2)  # their orbitals
SIZE = sum(ATOMS)
CELLS = [(a, b, 0) for a in (0, 1, -1) for b in (0, 1, -1)]


def random_blocks(seed, diagonal, strength, is_complex=False, size=SIZE):
    rng = np.random.default_rng(seed)
    raw = {cell: rng.normal(size=(size, size)) + (1j * rng.normal(size=(size, size)) if is_complex else 0)
           for cell in CELLS}
    blocks = {cell: strength * (raw[cell] + raw[tuple(-a for a in cell)].conj().T) for cell in CELLS}
    blocks[0, 0, 0] += np.diag(np.resize(diagonal, size))
    return blocks


def at(blocks, k):
    return sum(np.exp(2j * np.pi * np.dot(k, cell)) * block for cell, block in blocks.items())


def records(*contents):
    return b"".join(struct.pack("i", len(record)) + record + struct.pack("i", len(record)) for record in contents)


def ints(*values):
    return np.array(values, np.int32).tobytes()


def reals(*values):
    return np.array(values, float).tobytes()


def siesta_parts(parts):
    """The pattern's records, and those of each real part."""
    pattern = [ints(*[SIZE * len(CELLS)] * SIZE)] + [ints(*range(1, SIZE * len(CELLS) + 1))] * SIZE
    return pattern, [[reals(*row) for row in np.hstack([part[cell] for cell in CELLS])] for part in parts]


def write_hsx(path, parts, overlap, electrons, version=1):
    pattern, values = siesta_parts([*parts, overlap])
    head = [ints(version), ints(1), ints(2, SIZE, len(parts), 1, 3, 3, 1), reals(*np.eye(3).flat, 0, electrons, 0.002),
            ints(*np.ravel(CELLS)), b"labels", b"orbitals", *[ints(*[0] * 15)] * (version - 1)]
    path.write_bytes(records(*head, *pattern, *itertools.chain(*values)))


def write_tshs(path, parts, overlap, electrons, mesh=(0, 0, 0), temperature=0.002):
    pattern, values = siesta_parts([overlap, *parts])
    head = [ints(1), ints(2, SIZE, 9 * SIZE, len(parts), 9 * SIZE**2), ints(3, 3, 1), reals(*np.eye(3).flat, *[0] * 6),
            ints(0, 0, 0), ints(*np.diag(mesh).flat) + reals(0, 0, 0), reals(0, electrons, temperature), ints(0, 0),
            ints(0, 2, 4)]
    path.write_bytes(records(*head, *pattern, *itertools.chain(*values), ints(*np.ravel(CELLS))))


def write_abacus(path, blocks, is_new=False, spins=1, spin=1):
    size = len(blocks[0, 0, 0])
    if is_new:
        lines = [" --- Ionic Step 1 ---", " # print H matrix in real space H(R)",
                 f" {spins} # number of spin directions", f" {spin} # spin index",
                 f" {size} # number of localized basis", f" {len(blocks)} # vectors", "",
                 " user_defined_lattice", " 5.4", " 1 0 0", " 0 1 0", " 0 0 1", " Si", " 1", " Direct", " 0.0 0.0 0.0"]
    else:
        lines = ["STEP: 0", f"Matrix Dimension of H(R): {size}", f"Matrix number of H(R): {len(blocks)}"]
    for cell, block in blocks.items():
        layout = "({0.real:.17g},{0.imag:.17g})" if np.iscomplexobj(block) else "{:.17g}"
        arrays = [" ".join(map(str, array)) for array in
                  (map(layout.format, block.flat), list(range(size)) * size, range(0, size**2 + 1, size))]
        lines.append("{} {} {} {}".format(*cell, size**2))
        lines += [f" # CSR array\n{line}" if is_new else line for line in arrays]
    path.write_text("\n".join(lines) + "\n")


def write_wannier(path, blocks):
    """Every cell but the home one has a degeneracy of 2."""
    with_lattice = path.name.endswith("_tb.dat")
    lines = ["written on 1Jan2020", *(["3 0 0", "0 3 0", "0 0 9"] if with_lattice else []), SIZE, len(blocks),
             " ".join("2" if any(cell) else "1" for cell in blocks)]
    for cell, block in blocks.items():
        name = "{} {} {}".format(*cell)
        lines += ["", name] if with_lattice else []
        for j, i in np.ndindex(SIZE, SIZE):
            value = complex(block[i, j]) * (2 if any(cell) else 1)
            lines.append(f"{'' if with_lattice else name} {i + 1} {j + 1} {value.real:.17g} {value.imag:.17g}")
    path.write_text("\n".join(map(str, lines)) + "\n")


def atom_block(block, i, j):
    return block[2 * i:2 * i + 2, 2 * j:2 * j + 2]


def write_dftb(path, blocks):
    pairs = [[(i, (0, 0, 0))] + [(j, cell) for j in range(i, 2) for cell in CELLS if j > i or any(cell)]
             for i in range(2)]
    lines = ["#      NATOM", "2", "#     IATOM    NNEIGH      NORB", *(f"{i + 1} {len(pairs[i])} 2" for i in range(2))]
    for i in range(2):
        for number, (j, cell) in enumerate(pairs[i]):
            lines += ["#    IATOM1    INEIGH   IATOM2F", "{} {} {} {} {} {}".format(i + 1, number, j + 1, *cell),
                      "# MATRIX", " ".join(f"{v:.17g}" for v in atom_block(blocks[cell], i, j).flat)]
    path.write_text("\n".join(lines) + "\n")


def write_deeph(path, blocks, is_new):
    keys = [(*cell, i, j) for cell in CELLS for i, j in np.ndindex(2, 2)]
    chunks = [atom_block(blocks[key[:3]], *key[3:]) for key in keys]
    with h5py.File(path, "w") as file:
        if is_new:
            file["atom_pairs"], file["entries"] = keys, np.ravel(chunks)
            file["chunk_shapes"], file["chunk_boundaries"] = [(2, 2)] * len(keys), 4 * np.arange(len(keys) + 1)
        else:
            for key, chunk in zip(keys, chunks):
                file[json.dumps([*key[:3], key[3] + 1, key[4] + 1])] = chunk


def write_locpot(path, values, lengths):
    cell = "\n".join(" ".join(map(str, row)) for row in np.diag(lengths))
    path.write_text(f"title\n1.0\n{cell}\nH\n1\nDirect\n0.0 0.0 0.0\n\n" + "{} {} {}\n".format(*values.shape)
                    + " ".join(f"{v:.17g}" for v in values.ravel("F")) + "\n")


def write_xsf(path, values, lengths):
    closed = np.pad(values, (0, 1), "wrap")
    cell = "\n".join(" ".join(map(str, row)) for row in np.diag(lengths))
    path.write_text("CRYSTAL\nBEGIN_BLOCK_DATAGRID_3D\nname\nBEGIN_DATAGRID_3D_v\n" + "{} {} {}\n".format(*closed.shape)
                    + f"0 0 0\n{cell}\n" + " ".join(f"{v:.17g}" for v in closed.ravel("F"))
                    + "\nEND_DATAGRID_3D\nEND_BLOCK_DATAGRID_3D\n")


def write_all(folder, h, s):
    """Returns the Hamiltonian's file and the overlap's, for each layout that has an overlap."""
    write_hsx(folder / "one.HSX", [h], s, 4)
    write_hsx(folder / "two.HSX", [h], s, 4, version=2)
    write_tshs(folder / "one.TSHS", [h], s, 4)
    files = [(folder / name, None) for name in ("one.HSX", "two.HSX", "one.TSHS")]
    for name, write, *layout in (("old.csr", write_abacus), ("new.csr", write_abacus, True), ("real.dat", write_dftb),
                                 ("old.h5", write_deeph, False), ("new.h5", write_deeph, True)):
        files.append((folder / f"h_{name}", folder / f"s_{name}"))
        for path, blocks in zip(files[-1], (h, s)):
            write(path, blocks, *layout)
    return files


if __name__ == "__main__":
    seeds = Path(sys.argv[1])
    short = {cell: np.round(8 * block) / 8 for cell, block in random_blocks(1, [-2, 2], 0.1).items()}
    write_hsx(seeds / "crystal.HSX", [short], short, 4)
    write_tshs(seeds / "crystal.TSHS", [short] * 4, short, 4)
    write_abacus(seeds / "abacus_old.csr", short)
    write_abacus(seeds / "abacus_new.csr", short, True)
    write_dftb(seeds / "hamreal.dat", short)
    for kind in ("hr", "tb"):
        write_wannier(seeds / f"crystal_{kind}.dat", {(0, 0, 0): short[0, 0, 0]})
    write_locpot(seeds / "LOCPOT", np.ones((2, 3, 2)), [1, 2, 3])
    write_xsf(seeds / "box.xsf", np.ones((2, 3, 2)), [1, 2, 3])
