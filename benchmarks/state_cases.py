"""The molecules of the survey of states. Lengths are in Å, and near those of the ground states."""

from typing import NamedTuple

STRETCHES = (1.0, 1.5, 2.0, 4.0)
_METHYLENE = "H 1 1.085 2 121.5 / H 1 1.085 2 121.5 3 180"
_SILYLENE = "H 2 1.467 1 122 3 0 / H 2 1.467 1 122 3 180"
_SECOND_METHYLENE = "H 2 1.085 1 121.5 3 0 / H 2 1.085 1 121.5 3 180"


class Family(NamedTuple):
    """A molecule, with the bond that is stretched or else with one geometry."""

    group: str
    name: str
    template: str  # for Psi4, with {r} for the bond
    length: float
    stretches: tuple[float, ...]

    def geometry(self, stretch: float) -> str:
        """For Psi4, with the bond at this multiple of its length."""
        return self.template.format(r=round(stretch * self.length, 6))

    def with_more_spin(self, units: int) -> "Family":
        """The same molecules with so many more units of spin."""
        state, atoms = self.template.split("\n", 1)
        charge, multiplicity = map(int, state.split())
        return self._replace(template=f"{charge} {multiplicity + 2 * units}\n{atoms}")


def _families(group: str, table: str, stretches: tuple[float, ...] = STRETCHES) -> list[Family]:
    """From rows of name, charge, multiplicity, length, and a Z-matrix with / between its lines.

    Two bare symbols stand for a diatomic molecule.
    """
    families = []
    for row in table.strip().splitlines():
        name, charge, multiplicity, length, atoms = row.split(maxsplit=4)
        lines = atoms.split(" / ")
        if len(lines) == 1 and len(symbols := atoms.split()) == 2:
            lines = [symbols[0], f"{symbols[1]} 1 {{r}}"]
        template = "\n".join([f"{charge} {multiplicity}", *lines])
        families.append(Family(group, name, template, float(length), stretches))
    return families


def _metals(group: str, partner: str, charge: int, table: str) -> list[Family]:
    """From entries of symbol, multiplicity and, with a partner, bond length."""
    rows = []
    for entry in table.split(","):
        metal, multiplicity, length = [*entry.split(), "0"][:3]
        name = metal + partner + "+" * charge + f"({multiplicity})" * (group == "lower spins")
        rows.append(f"{name} {charge} {multiplicity} {length} {metal} {partner}")
    return _families(group, "\n".join(rows), (1.0,))


# The starts were designed on these.
TUNED = [
    *_families(
        "radicals",
        """
        OH   0 2 0.970 O H
        CH   0 2 1.120 C H
        NH   0 3 1.036 N H
        SH   0 2 1.341 S H
        O2   0 3 1.208 O O
        NO   0 2 1.151 N O
        CN   0 2 1.172 C N
        BeH  0 2 1.343 Be H
        ClO  0 2 1.570 Cl O
        CH2  0 3 1.075 C / H 1 {r} / H 1 1.075 2 134
        NH2  0 2 1.024 N / H 1 {r} / H 1 1.024 2 103
        HO2  0 2 1.331 O / O 1 {r} / H 1 0.971 2 104
        HCO  0 2 1.175 C / O 1 {r} / H 1 1.119 2 124
        """,
    ),
    *_families(
        "ions",
        """
        OH+   1 3 1.029 O H
        OH-  -1 1 0.964 O H
        N2+   1 2 1.116 N N
        NO+   1 1 1.063 N O
        CN-  -1 1 1.177 C N
        F2-  -1 2 1.900 F F
        H2O+  1 2 0.999 O / H 1 {r} / H 1 0.999 2 110
        """,
    ),
    *_families(
        "closed shells",
        """
        HF   0 1 0.917 F H
        F2   0 1 1.412 F F
        N2   0 1 1.098 N N
        CO   0 1 1.128 C O
        C2   0 1 1.243 C C
        LiF  0 1 1.564 Li F
        H2O  0 1 0.958 O / H 1 {r} / H 1 {r} 2 104.5
        HCN  0 1 1.153 C / N 1 {r} / X 1 1 2 90 / H 1 1.066 3 90 2 180
        O3   0 1 1.272 O / O 1 {r} / O 1 1.272 2 117
        """,
    ),
    *_families(
        "double bonds",
        f"""
        C2H4  0 1 1.333 C / C 1 {{r}} / {_METHYLENE} / {_SECOND_METHYLENE}
        N2H2  0 1 1.247 N / N 1 {{r}} / H 1 1.029 2 106 / H 2 1.029 1 106 3 180
        """,
    ),
    *_metals("3d atoms", "", 0, "Sc 2, Ti 3, V 4, Cr 7, Mn 6, Fe 5, Co 4, Ni 3, Cu 2, Zn 1"),
    *_metals("3d atoms", "", 1, "Sc 3, Ti 4, V 5, Cr 6, Mn 7, Fe 6, Co 3, Ni 2, Cu 1, Zn 2"),
    *_metals(
        "3d compounds",
        "H",
        0,
        "Sc 1 1.78, Ti 4 1.78, V 5 1.73, Cr 6 1.66, Mn 7 1.73, "
        "Fe 4 1.61, Co 3 1.53, Ni 2 1.47, Cu 1 1.46, Zn 2 1.59",
    ),
    *_metals(
        "3d compounds",
        "O",
        0,
        "Sc 2 1.67, Ti 3 1.62, V 4 1.59, Cr 5 1.62, Mn 6 1.65, "
        "Fe 5 1.62, Co 4 1.63, Ni 3 1.63, Cu 2 1.72, Zn 1 1.70",
    ),
    *_metals("3d compounds", "F", 0, "Sc 1 1.79, V 5 1.78, Mn 7 1.84, Co 3 1.74, Cu 1 1.75"),
    *_metals("3d compounds", "Cl", 0, "Ti 4 2.27, Cr 6 2.19, Fe 6 2.18, Ni 2 2.06, Zn 2 2.13"),
]

# No choice was made by these, so they say what to expect of other molecules.
UNSEEN = [
    *_families(
        "radicals",
        """
        SiH  0 2 1.520 Si H
        SO   0 3 1.481 S O
        CF   0 2 1.272 C F
        NF   0 3 1.317 N F
        BO   0 2 1.205 B O
        CH3  0 2 1.079 C / H 1 {r} / H 1 1.079 2 120 / H 1 1.079 2 120 3 180
        NO2  0 2 1.194 N / O 1 {r} / O 1 1.194 2 134
        """,
    ),
    *_families(
        "ions",
        """
        CO+   1 2 1.115 C O
        O2-  -1 2 1.350 O O
        NH+   1 2 1.070 N H
        """,
    ),
    *_families(
        "closed shells",
        """
        PN    0 1 1.491 P N
        MgO   0 1 1.749 Mg O
        H2CO  0 1 1.203 C / O 1 {r} / H 1 1.102 2 122 / H 1 1.102 2 122 3 180
        """,
    ),
    *_families(
        "double bonds",
        f"""
        H2CNH    0 1 1.273 C / N 1 {{r}} / {_METHYLENE} / H 2 1.021 1 110 3 0
        H2CPH    0 1 1.673 C / P 1 {{r}} / {_METHYLENE} / H 2 1.420 1 97 3 0
        H2CSiH2  0 1 1.704 C / Si 1 {{r}} / {_METHYLENE} / {_SILYLENE}
        H2CCO    0 1 1.314 C / C 1 {{r}} / {_METHYLENE} / X 2 1 1 90 3 0 / O 2 1.162 5 90 1 180
        """,
    ),
    *_metals("3d compounds", "H", 1, "Ti 3 1.70, Cr 5 1.60, Fe 5 1.60, Ni 3 1.48"),
    *_metals("3d compounds", "O", 1, "V 3 1.56, Fe 6 1.64"),
    *_metals("3d compounds", "F", 0, "Ti 4 1.83, Cr 6 1.78, Fe 6 1.78, Ni 2 1.74"),
    *_metals("3d compounds", "Cl", 0, "V 5 2.21, Co 3 2.07"),
]

# Most of these have less spin than their unpaired electrons could. One start was made for N2(3).
LOWER_SPINS = [
    *_metals("lower spins", "", 0, "Ti 1, V 2, Cr 5, Cr 3, Mn 4, Fe 3, Co 2, Ni 1"),
    *_metals("lower spins", "", 1, "Ti 2, V 3, Cr 4, Mn 5, Fe 4, Co 1"),
    *_metals("lower spins", "", 2, "V 2, Cr 3, Mn 4, Mn 2, Fe 3, Co 2"),
    *_metals("lower spins", "H", 0, "V 3 1.73, Cr 4 1.66, Mn 5 1.65, Fe 2 1.61"),
    *_metals("lower spins", "O", 0, "Ti 1 1.62, V 2 1.59, Cr 3 1.62, Mn 4 1.65, Fe 3 1.62"),
    *_metals("lower spins", "O", 1, "Cr 2 1.60, Mn 3 1.65, Fe 4 1.69"),
    *_metals("lower spins", "F", 0, "Cr 4 1.78, Mn 5 1.84, Fe 4 1.78"),
    *_families("lower spins", "Cr2 0 1 2.4 Cr Cr\nMn2 0 1 3.2 Mn Mn\nCrMn 0 2 2.6 Cr Mn", (1.0,)),
    *_families(
        "lower spins",
        """
        N2(3)  0 3 1.287 N N
        N2(5)  0 5 1.610 N N
        O2(1)  0 1 1.216 O O
        NO(4)  0 4 1.420 N O
        CO(3)  0 3 1.206 C O
        NH(1)  0 1 1.034 N H
        CH(4)  0 4 1.085 C H
        PO(4)  0 4 1.750 P O
        """,
        (1.0, 1.5, 2.0),
    ),
]

# With other parents, all double bonds and some single ones. The starts were designed on H2 and Li2.
OTHER_PARENTS = ("m06-2x", "pbe", "r2scan", "wb97m-d3bj")
FOR_OTHER_PARENTS = [
    *_families("single bonds", "H2 0 1 0.741 H H\nLi2 0 1 2.673 Li Li", (1.0, 1.5, 2.0, 3.0, 4.0)),
    *(family for family in TUNED if family.name in ("HF", "F2", "N2", "OH")),
    *(family for family in (*TUNED, *UNSEEN) if family.group == "double bonds"),
]
