#!/usr/bin/env bash
# Usage: [VENV=DIR] [PSI4=/path/to/psi4] setup.sh [EXTRA,...]
#
# Installs the checkout, editable, into an environment on top of Psi4. Does only what is stale.
source "$(dirname "$0")/common.sh"
venv=$(pwd -P)/${VENV:-.venv}
extras=${1:+[$1]}

pip_install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

# After an update of Psi4's NumPy, an outdated pin would make pip install the old one over it.
pins_hold() {
  "$venv/bin/python" -c '
import importlib.metadata, sys
pins = (line.strip().split("==") for line in sys.stdin)
sys.exit(any(importlib.metadata.version(name) != version for name, version in pins))
' <"$venv/constraints.txt" 2>/dev/null
}

# False once Psi4 is gone or updated, another Psi4 is asked for, or the checkout has moved.
env_is_current() {
  local origin
  origin=$(psi4_of "$venv")
  [[ -x $origin && $(command -v "${PSI4:-$origin}") -ef $origin ]] &&
    grep -qF "$venv/bin/python" "$venv/bin/psi4" && pins_hold
}

# An editable install follows edits to Python files by itself, but it records their names.
fingerprint() {
  {
    cksum pyproject.toml CMakeLists.txt src/dno_core/*/*
    find dno_psi4 -name '*.py' | sort
  } | cksum
}

# A stamp holds the input for which a step last succeeded.
is_stamped() { [[ -f $venv/$1.stamp && $(<"$venv/$1.stamp") == "$2" ]]; }
stamp() { echo "$2" >"$venv/$1.stamp"; }

env_is_current || scripts/create-env.sh "$venv"

# The build tools stay in the environment, so that a rebuild compiles only what changed, offline.
read -ra tools < <(sed -n 's/^requires = \[\(.*\)\]/\1 cmake ninja/p' pyproject.toml | tr -d '",')
if ! is_stamped tools "${tools[*]}"; then
  say "Installing with pip: ${tools[*]}"
  pip_install "${tools[@]}"
  stamp tools "${tools[*]}"
fi

sources=$(fingerprint)
requirements=$(cksum pyproject.toml)
IFS=, read -ra wanted <<<"base${1:+,$1}"
has_requirements() {
  for extra in "${wanted[@]}"; do is_stamped "requirements-$extra" "$requirements" || return; done
}
if ! is_stamped sources "$sources" || ! has_requirements; then
  say "Building and installing dno-psi4$extras"
  PATH=$venv/bin:$PATH SKBUILD_BUILD_DIR=$venv/build \
    pip_install --no-build-isolation --editable ".$extras"
  stamp sources "$sources"
  for extra in "${wanted[@]}"; do stamp "requirements-$extra" "$requirements"; done
fi

# PyPI has only the source of pyddx, so conda's build is preferred where the Psi4 is our own.
install_pyddx() {
  if [[ $(psi4_of "$venv") == "$(readlink -f "$conda_prefix")"/* ]]; then
    conda_install --freeze-installed pyddx && return
  fi
  say "Building pyddx with pip"
  # Left to itself, its build takes any old pybind11 of the system's.
  pybind11_DIR=$("$venv/bin/python" -m pybind11 --cmakedir) PATH=$venv/bin:$PATH \
    pip_install 'pyddx>=0.6,<0.8'
}

if [[ ,${1:-}, =~ ,(test|bench), ]] && ! is_stamped pyddx tried; then
  # Psi4 1.3 could not use it.
  "$venv/bin/python" -c 'import psi4; psi4.__version__.startswith("1.3.") or __import__("pyddx")' \
    2>/dev/null || install_pyddx ||
    say "Going on without pyddx, which needs gfortran and LAPACK. The tests of ddx will be skipped."
  stamp pyddx tried
fi
