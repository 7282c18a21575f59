"""Lattices of wells in two and three dimensions, in the local basis."""
from typing import Iterator

from runner import describe_crossover, dgemm_rate, relative_error, run, table


def lattice(side: int, dimensions: int, points: int, tolerance: float = 1e-3) -> str:
    return f"density --model lattice --atoms {side} --dimensions {dimensions} --points {points} --mu -200 " \
           f"--tolerance {tolerance} "


def lattices() -> None:
    rate = dgemm_rate()

    def rows(dimensions: int, points: int, sides: tuple[int, ...], largest: int) -> Iterator[list[object]]:
        ratios: dict[int, float] = {}
        for side, tolerance in (*((side, 1e-3) for side in sides), (sides[-3], 1e-5)):
            atoms, command = side**dimensions, lattice(side, dimensions, points, tolerance)
            found = run(command + "--method sp2")
            beside: list[object] = ["", ""]
            if side <= largest and tolerance == 1e-3:
                other = run(command + "--method subspace")
                ratios[atoms] = other.seconds / found.seconds
                beside = [ratios[atoms], f"{relative_error(found.density, other.density):.0e}"]
            yield [atoms, tolerance, found.seconds, found.seconds * rate / atoms / 1e9, found.megabytes,
                   found.fields["reduced_n"] / atoms, *beside]
        print(f"\nAgainst the subspace method, {describe_crossover(ratios, 'atoms')}.")

    for dimensions, points, sides, largest in ((2, 32, (2, 4, 8, 16, 32), 8), (3, 16, (1, 2, 3, 4, 6, 8), 3)):
        table(f"The {dimensions}D lattice, with {points} points to an atom and axis",
              ["atoms", "tolerance", "seconds", "GFLOP-equivalents per atom", "peak MB", "functions per atom",
               "the subspace method's time over it", "difference"], rows(dimensions, points, sides, largest))
