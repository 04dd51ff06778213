"""Writes boom.inp, the CalculiX deck of one load case on one mesh: python deck.py lift coarse.

The boom is a steel box of four bays, clamped at x = 0, with a plate across its tip. Units: mm, N, tonnes.
"""

import json
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

LENGTH, WIDTH, HEIGHT, BAYS = 1600.0, 160.0, 240.0, 4
LOAD, TORQUE = 30e3, 4e6
MESHES = {"coarse": (8, 1), "fine": (16, 3)}  # elements along the boom, and across each wall
# The nodes of an eight-node shell, in half elements from its first corner.
SHELL = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
Place = tuple[int, int, int]


def mesh(along: int, across: int) -> tuple[dict[Place, int], dict[str, list[list[int]]]]:
    """Each node's number by its place on a grid of half elements, and the elements of each plate."""
    nodes: dict[Place, int] = {}
    plates: dict[str, list[list[int]]] = {}
    far = 2 * across

    def add(plate: str, places: list[Place]) -> None:
        plates.setdefault(plate, []).append([nodes.setdefault(place, len(nodes) + 1) for place in places])

    for i, j in product(range(0, 2 * along, 2), range(0, far, 2)):
        bay = 1 + i * BAYS // (2 * along)
        add(f"bottom{bay}", [(i + a, j + b, 0) for a, b in SHELL])
        add(f"top{bay}", [(i + a, j + b, far) for a, b in SHELL])
        for side in (0, far):
            add(f"web{bay}", [(i + a, side, j + b) for a, b in SHELL])
    for j, k in product(range(0, far, 2), repeat=2):
        add("cap", [(2 * along, j + a, k + b) for a, b in SHELL])
    return nodes, plates


def model(thicknesses: dict[str, float], along: int, across: int) -> Iterator[str]:
    nodes, plates = mesh(along, across)
    end, far = 2 * along, 2 * across
    yield "*NODE"
    for (i, j, k), node in nodes.items():
        yield f"{node}, {i * LENGTH / end:.3f}, {j * WIDTH / far:.3f}, {k * HEIGHT / far:.3f}"
    yield "*MATERIAL, NAME=STEEL\n*ELASTIC\n210000, 0.3\n*DENSITY\n7.85e-9"
    count = 0
    for plate, elements in plates.items():
        yield f"*ELEMENT, TYPE=S8R, ELSET={plate}"
        for element in elements:
            yield ", ".join(map(str, [count := count + 1, *element]))
        yield f"*SHELL SECTION, ELSET={plate}, MATERIAL=STEEL\n{thicknesses.get(plate, 12):.6f}"
    yield f"*ELSET, ELSET=BOOM, GENERATE\n1, {count}"
    yield f"*NSET, NSET=LEFT\n{nodes[end, 0, across]}\n*NSET, NSET=RIGHT\n{nodes[end, far, across]}"
    yield "*BOUNDARY"
    yield from (f"{node}, 1, 3" for (i, _, _), node in nodes.items() if i == 0)


def tip_loads(left: float, right: float) -> str:
    return f"*CLOAD\nLEFT, 3, {-left}\nRIGHT, 3, {-right}"


STEPS = {
    "lift": ["*STATIC", tip_loads(LOAD / 2, LOAD / 2), "*NODE PRINT, NSET=LEFT\nU"],
    "slew": ["*STATIC", tip_loads(TORQUE / WIDTH, -TORQUE / WIDTH), "*NODE PRINT, NSET=LEFT\nU"],
    # With 1 kN the factors are loads in kN, and above 1. CalculiX can miss those that are below.
    "buckling": ["*BUCKLE\n2, 1e-4", tip_loads(500, 500)],
}
STEPS["lift"].append("*EL PRINT, ELSET=BOOM, TOTALS=ONLY\nEMAS")

if __name__ == "__main__":
    case, density = sys.argv[1:]
    lines = model(json.loads(Path("input.json").read_text()), *MESHES[density])
    Path("boom.inp").write_text("\n".join([*lines, "*STEP", *STEPS[case], "*END STEP\n"]))
