"""Make a virtual environment on top of a Psi4 installation. Run it with that Psi4's Python."""

import argparse
import importlib
import importlib.metadata
import shlex
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

# A symbolic link would not do: Psi4 1.3 looks for its data relative to the unresolved path.
LOADER = '''\
"""Stand in for the psi4 package, without putting the folder around it on sys.path."""
import importlib.util
import sys

spec = importlib.util.spec_from_file_location("psi4", {init!r})
sys.modules["psi4"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["psi4"])
'''


def package_folders() -> list[Path]:
    """The folders that this Python imports from, with those of a module or a parent environment."""
    # The standard library stays out: pip's isolated builds hide every path that a .pth file names.
    bare = [sys.executable, "-I", "-S", "-c", "import sys; print(*sys.path, sep='\\n')"]
    stdlib = subprocess.check_output(bare, text=True).splitlines()
    return [Path(entry).resolve() for entry in sys.path[1:] if entry not in stdlib]


def expose_psi4(root: Path, psi4_lib: Path) -> None:
    """Let the environment import Psi4, and whatever Psi4's own Python imports."""
    site = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(root)}))
    paths = package_folders()
    if (psi4_lib / "qcelemental").is_dir():  # A source build keeps its dependencies beside it.
        paths.append(psi4_lib)
    elif psi4_lib not in paths:  # On Debian this is the folder of all the system's libraries.
        loader = LOADER.format(init=str(psi4_lib / "psi4" / "__init__.py"))
        (site / "psi4.py").write_text(loader, encoding="utf-8")
    # Finite differences ask the first psi4 on PATH for its version, and run it if it is an old one.
    # Programs that were installed with Psi4, such as mctc-gcp, come last.
    first, last = f"{root}/bin:", f":{Path(sys.executable).parent}"
    lead = f"import os; os.environ['PATH'] = {first!r} + os.environ.get('PATH', '') + {last!r}"
    (site / "psi4.pth").write_text("".join(f"{x}\n" for x in (*paths, lead)), encoding="utf-8")


def write_launcher(root: Path, executable: str) -> None:
    """Write a `psi4` command that runs input files with the environment's Python."""
    command = shlex.join([str(root / "bin" / "python"), executable])
    launcher = root / "bin" / "psi4"
    launcher.write_text(f'#!/bin/sh\nexec {command} "$@"\n', encoding="utf-8")
    launcher.chmod(0o755)


def pin_numerics(root: Path) -> None:
    """Keep pip from shadowing Psi4's NumPy and SciPy with wheels, which bring a second BLAS."""
    pins = []
    for name in ("numpy", "scipy"):
        try:
            pins.append(f"{name}=={importlib.metadata.version(name)}\n")
        except importlib.metadata.PackageNotFoundError:
            print(f"{name} does not come with this Psi4; pip will supply it.", file=sys.stderr)
    constraints = root / "constraints.txt"
    constraints.write_text("".join(pins), encoding="utf-8")
    # As a URI, because pip splits this setting at spaces.
    (root / "pip.conf").write_text(f"[install]\nconstraint = {constraints.as_uri()}\n")


def main() -> None:
    """Create the environment that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="the environment; an existing one is replaced")
    parser.add_argument("psi4_lib", type=Path, help="the folder that holds the psi4 package")
    args = parser.parse_args()
    root, psi4_lib = args.root.resolve(), args.psi4_lib.resolve()
    if root.exists() and any(root.iterdir()) and not (root / "pyvenv.cfg").exists():
        parser.error(f"{root} holds files and is not a virtual environment")

    venv.create(root, system_site_packages=True, clear=True, symlinks=True, with_pip=True)
    expose_psi4(root, psi4_lib)
    pin_numerics(root)
    sys.path.append(str(psi4_lib))
    write_launcher(root, importlib.import_module("psi4").executable)


if __name__ == "__main__":
    main()
