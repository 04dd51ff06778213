"""A tensile test of a metal that is elastic up to its yield stress and then hardens by Voce's law.

As a program it reads input.json and writes curve.csv. Stresses are in MPa.
"""

import json
import math
from pathlib import Path

MODULUS = 70_000.0
# Plastic strains, closer together where the curve bends most.
PLASTIC_STRAINS = [0.12 * (step / 60) ** 2 for step in range(61)]


def curve(yield_stress: float, saturation_stress: float, rate: float) -> list[tuple[float, float]]:
    """Pairs of strain and stress."""
    points = [(0.0, 0.0)]
    for plastic in PLASTIC_STRAINS:
        stress = saturation_stress - (saturation_stress - yield_stress) * math.exp(-rate * plastic)
        points.append((plastic + stress / MODULUS, stress))
    return points


if __name__ == "__main__":
    design = json.loads(Path("input.json").read_text())
    points = curve(design["yield_stress"], design["saturation_stress"], design["rate"])
    rows = [f"{strain:.6f},{stress:.3f}" for strain, stress in points]
    Path("curve.csv").write_text("\n".join(["strain,stress", *rows, ""]))
