"""The atoms, dimers and radicals of the surveys of spins. Lengths are in Å."""

# The element, its charge and multiplicity, and the lowest term with one unit of spin less, in cm⁻¹
# above the ground term. Both are means over J of the levels of NIST's Atomic Spectra Database, as
# the Stout database of the Cloudy program holds them.
ATOMS = {
    "N": ("N", 0, 4, 19228),
    "P": ("P", 0, 4, 11370),
    "O⁺": ("O", 1, 4, 26819),
    "S⁺": ("S", 1, 4, 14872),
    "F²⁺": ("F", 2, 4, 34102),
    "Ti": ("Ti", 0, 3, 7033),
    "V": ("V", 0, 4, 10689),
    "Cr": ("Cr", 0, 7, 7593),
    "Mn": ("Mn", 0, 6, 23509),
    "Fe": ("Fe", 0, 5, 12004),
    "Co": ("Co", 0, 4, 7086),
    "Ti⁺": ("Ti", 1, 4, 4557),
    "V⁺": ("V", 1, 5, 8697),
    "Cr⁺": ("Cr", 1, 6, 19828),
    "Mn⁺": ("Mn", 1, 7, 9473),
    "Co⁺": ("Co", 1, 3, 10954),
    "V²⁺": ("V", 2, 4, 11752),
    "Cr²⁺": ("Cr", 2, 5, 17065),
    "Mn²⁺": ("Mn", 2, 6, 26845),
    "Fe²⁺": ("Fe", 2, 5, 19610),
    "Co²⁺": ("Co", 2, 4, 16510),
    "Cr³⁺": ("Cr", 3, 4, 14700),
    "Mn³⁺": ("Mn", 3, 5, 20960),
    "Fe³⁺": ("Fe", 3, 6, 32281),
}


def _twice(state: str, *atoms: tuple[str, float, float, float]) -> str:
    """A geometry with each atom that is off the z axis repeated, by a half turn about it."""
    turned = [(element, -x, -y, z) for element, x, y, z in atoms if x or y]
    return "\n".join([state, *(" ".join(map(str, atom)) for atom in [*atoms, *turned])])


# Each has its highest multiplicity, and a basis set. The first has the structure of the examples
# of H. Zhai's block2 program. The others are models with usual bond lengths.
DIMERS = {
    "[Fe2OCl6]²⁻": (
        _twice(
            "-2 11",
            ("Fe", 1.678, 0.001, 0.065),
            ("O", 0, 0, -0.471),
            ("Cl", 1.870, -1.098, 1.991),
            ("Cl", 2.932, -0.982, -1.475),
            ("Cl", 2.372, 2.080, -0.504),
        ),
        "6-31g",
    ),
    "[Mn2O2F6]²⁻": (
        _twice(
            "-2 7",
            ("Mn", 1.35, 0, 0),
            ("O", 0, 1.19, 0),
            ("F", 2.65, 1.3, -0.3),
            ("F", 2.65, -1.3, -0.3),
            ("F", 1.45, 0, 1.8),
        ),
        "6-31g",
    ),
    "[Mn2OF4]²⁻": (
        _twice(
            "-2 11", ("Mn", 1.85, 0, 0), ("O", 0, 0, 0), ("F", 2.95, 1.62, 0), ("F", 2.95, -1.62, 0)
        ),
        "6-31g",
    ),
    "N2 at 2.8 Å": ("0 7\nN 0 0 0\nN 0 0 2.8", "def2-svp"),
}

_PLANAR = "H 1 1.083 2 121 / H 1 1.083 2 121 3 180"
RADICALS = {
    name: text.replace(" / ", "\n")
    for name, text in {
        "allyl": "0 2 / C 0 0 0.442 / C 0 1.228 -0.196 / C 0 -1.228 -0.196 / H 0 0 1.530 / "
        "H 0 2.156 0.364 / H 0 -2.156 0.364 / H 0 1.297 -1.280 / H 0 -1.297 -1.280",
        "CH3": "0 2 / C / H 1 1.079 / H 1 1.079 2 120 / H 1 1.079 2 120 3 180",
        "NH2": "0 2 / N / H 1 1.024 / H 1 1.024 2 103.4",
        "OH": "0 2 / O / H 1 0.970",
        "H2O⁺": "1 2 / O / H 1 0.999 / H 1 0.999 2 110",
        "HCO": "0 2 / C / O 1 1.175 / H 1 1.119 2 124",
        "H2CN": f"0 2 / C / N 1 1.245 / {_PLANAR}",
        "vinyl": f"0 2 / C / C 1 1.310 / {_PLANAR} / H 2 1.080 1 137 3 0",
        "NO2": "0 2 / N / O 1 1.194 / O 1 1.194 2 134",
        "CN": "0 2 / C / N 1 1.172",
        "triplet CH2": "0 3 / C / H 1 1.075 / H 1 1.075 2 134",
        "MnO": "0 6 / Mn / O 1 1.648",
    }.items()
}
