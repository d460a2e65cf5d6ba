"""The benchmark's geometries, in Å."""

import numpy as np

WATER = "O 0 0 0.1173\nH 0 0.7572 -0.4692\nH 0 -0.7572 -0.4692"
NITROGEN = "N 0 0 0\nN 0 0 1.098"
ETHYLENE = "C 0 0 0.665\nC 0 0 -0.665\n" + "\n".join(
    f"H 0 {y} {z}" for y in (0.928, -0.928) for z in (1.236, -1.236)
)
BENZENE = "\n".join(
    f"{element} {radius * np.cos(angle):.10f} {radius * np.sin(angle):.10f} 0"
    for element, radius in (("C", 1.39), ("H", 2.48))
    for angle in np.arange(6) * np.pi / 3
)
SQUARE_H4 = "\n".join(f"H {x} {y} 0" for x in (0.848528, -0.848528) for y in (0.848528, -0.848528))


def chain(atoms: int, spacing: float = 1.8) -> str:
    """Hydrogen atoms in a line."""
    return "\n".join(f"H 0 0 {i * spacing:.6f}" for i in range(atoms))


def alkane(carbons: int, gap: float = 0.0) -> str:
    """The all-anti chain, with C–C 1.53 Å and C–H 1.09 Å. Its middle bond is longer by `gap`."""
    atoms = [("H", -0.90, -0.18, 0.0)]
    for i in range(carbons):
        x, side = 1.27 * i, (-1) ** i
        atoms += [("C", x, 0.43 * side, 0.0), *(("H", x, 1.07 * side, z) for z in (0.88, -0.88))]
    atoms.append(("H", x + 0.90, -0.18 * side, 0.0))
    places = np.array([atom[1:] for atom in atoms])
    middle = 1 + 3 * (carbons // 2)
    bond = places[middle] - places[middle - 3]
    places[middle:] += gap * bond / np.linalg.norm(bond)
    return "\n".join(
        f"{atom[0]} {x:.6f} {y:.6f} {z:.6f}" for atom, (x, y, z) in zip(atoms, places, strict=True)
    )


def _mirrored(quarter: list[tuple[str, float, float]]) -> str:
    """A flat molecule, from its atoms with x ≥ 0 and y ≥ 0."""
    atoms = dict.fromkeys(
        (element, a * x + 0.0, b * y + 0.0)
        for element, x, y in quarter
        for a in (1, -1)
        for b in (1, -1)
    )
    return "\n".join(f"{element} {x:.6f} {y:.6f} 0" for element, x, y in atoms)


def acene(rings: int) -> str:
    """Regular hexagons in a row, with C–C 1.40 Å and C–H 1.085 Å."""
    side, bond, across = 1.40, 1.085, np.sqrt(3) / 2
    quarter = [("H", (rings * side + bond) * across, (side + bond) / 2)]
    for i in range(rings + 1):
        x = (rings - i) * side * across
        quarter += [("C", x, side), ("H", x, side + bond)] if i % 2 else [("C", x, side / 2)]
    return _mirrored(quarter)


# fmt: off
P_BENZYNE = _mirrored([("C", 1.345, 0), ("C", 0.715, 1.215), ("H", 1.225, 2.172)])
PORPHIN = _mirrored([
    ("N", 2.117, 0), ("H", 1.102, 0), ("C", 2.895, 1.130), ("C", 4.260, 0.686), ("H", 5.116, 1.347),
    ("C", 2.440, 2.422), ("H", 3.219, 3.179),
    ("N", 0, 2.029), ("C", 1.086, 2.855), ("C", 0.678, 4.257), ("H", 1.352, 5.105),
])
IRON_PORPHYRIN = "0 3\n" + _mirrored([
    ("Fe", 0, 0), ("C", 2.425, 2.425), ("H", 3.191, 3.191),
    ("N", 1.995, 0), ("C", 2.830, 1.102), ("C", 4.207, 0.680), ("H", 5.057, 1.348),
    ("N", 0, 1.995), ("C", 1.102, 2.830), ("C", 0.680, 4.207), ("H", 1.348, 5.057),
])
# fmt: on


# The zwitterion, as dno-b3lyp-d3bj/6-31g has it in water.
GLYCINE = """\
N  -1.509 -1.041 -0.029
C   0.001 -1.093 -0.004
C   0.485  0.383  0.010
O   1.734  0.578  0.034
O  -0.473  1.255 -0.006
H   0.340 -1.620  0.887
H   0.370 -1.613 -0.888
H  -1.946 -1.467  0.791
H  -1.919 -1.462 -0.865
H  -1.666  0.014 -0.029"""

ALLYL = """\
0 2
C  0      0.443 0
H  0      1.534 0
C  1.228 -0.196 0
C -1.228 -0.196 0
H  2.162  0.360 0
H -2.162  0.360 0
H  1.296 -1.283 0
H -1.296 -1.283 0"""

# The minima of the force field MMFF94, from RDKit.
ETHANOL = """\
C   0.901  -0.075   0.014
C  -0.584  -0.368   0.056
O  -1.306   0.822   0.340
H   1.237   0.351   0.966
H   1.128   0.663  -0.762
H   1.472  -0.985  -0.187
H  -0.809  -1.098   0.839
H  -0.932  -0.770  -0.900
H  -1.107   1.461  -0.366"""
CAFFEINE = """\
C   3.237   0.781   0.137
N   2.152  -0.130  -0.126
C   2.269  -1.423  -0.562
N   1.091  -1.996  -0.708
C   0.199  -1.030  -0.352
C   0.818   0.127   0.011
C   0.115   1.290   0.426
O   0.683   2.328   0.752
N  -1.272   1.115   0.421
C  -2.104   2.231   0.826
C  -1.950  -0.066   0.052
O  -3.183  -0.124   0.080
N  -1.170  -1.154  -0.341
C  -1.790  -2.406  -0.735
H   3.129   1.650  -0.518
H   4.189   0.283  -0.065
H   3.194   1.080   1.188
H   3.225  -1.894  -0.756
H  -2.776   2.491   0.001
H  -2.712   1.929   1.685
H  -1.520   3.114   1.098
H  -2.880  -2.357  -0.677
H  -1.505  -2.636  -1.767
H  -1.440  -3.202  -0.071"""


def _inverted(state: str, *atoms: tuple[str, float, float, float]) -> str:
    """A geometry in which each atom has a partner across the origin."""
    rows = [(atom[0], *(sign * np.array(atom[1:]))) for atom in atoms for sign in (1, -1)]
    return "\n".join([state, *(" ".join(map(str, row)) for row in rows)])


# [Fe2S2(SCH3)4]²⁻, as a model with usual bond lengths
FERREDOXIN = _inverted(
    "-2 1",
    ("Fe", 1.35, 0, 0),
    ("S", 0, 1.74, 0),
    ("S", 2.67, 0, 1.89),
    ("C", 3.72, 1.465, 1.575),
    ("H", 4.423, 1.591, 2.398),
    ("H", 3.105, 2.360, 1.487),
    ("H", 4.279, 1.331, 0.649),
    ("S", 2.67, 0, -1.89),
    ("C", 3.72, -1.465, -1.575),
    ("H", 4.423, -1.591, -2.398),
    ("H", 3.105, -2.360, -1.487),
    ("H", 4.279, -1.331, -0.649),
)
