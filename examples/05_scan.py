"""The paper's H4 rectangle through the square, where the lowest ΔNO solution changes twice."""

import numpy as np
import psi4

import dno_psi4

psi4.core.set_output_file("05_scan.out", False)


def rectangle(degrees, radius=1.7):
    x, y = radius * np.cos(np.radians(degrees / 2)), radius * np.sin(np.radians(degrees / 2))
    return f"H {x} {y} 0\nH {x} {-y} 0\nH {-x} {-y} 0\nH {-x} {y} 0"


angles = [70, 82, 88, 92, 98]
psi4.set_options({"scf_type": "pk", "dno_starts": 2})
points = dno_psi4.scan("dno/6-31g", [rectangle(angle) for angle in angles])

for angle, point in zip(angles, points, strict=True):
    deltas = point.variables["DNO DELTAS"].ravel().round(3)
    note = "changes character" if point.changes_character else ""
    print(f"{angle:4d}  {point.energy:.8f}  {deltas}  {note}")

points.to_csv("05_scan.csv", angles, "angle")
try:
    points.plot(angles, "θ (degrees)").savefig("05_scan.png")
except ImportError as error:  # matplotlib is optional.
    print(error)
