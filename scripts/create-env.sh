#!/usr/bin/env bash
# Usage: [PSI4=/path/to/psi4] create-env.sh DIR
#
# Finds or installs Psi4 and the tools to build against it, and makes DIR a virtual environment on
# top of that Psi4. This half is shell because a bare machine may have no Python.
[[ $# == 1 ]] || { echo "usage: $0 DIR" >&2 && exit 2; }
[[ $1 == /* ]] && venv=$1 || venv=$PWD/$1
source "$(dirname "$0")/common.sh"

# Debian's SciPy depends on some BLAS's -dev package. Unless the OpenMP one is named, apt picks
# the pthread one, whose library then outranks it and brings a second thread pool.
debian_blas=(libopenblas0-openmp libopenblas-openmp-dev)
debian_tools=(g++ python3-dev python3-venv)

apt_install() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
  has apt-get || return 1
  if ((EUID != 0)); then
    has sudo || return 1
    apt=(sudo "${apt[@]}")
  fi
  say "Installing with apt: $*"
  "${apt[@]}" update || true # One unreachable source need not stop the others.
  "${apt[@]}" install --yes --no-install-recommends "$@" >/dev/null
}

# If $1 is a Psi4 executable that works, sets psi4, its interpreter python, and its module's folder.
probe_psi4() {
  local exports bin
  psi4=$(readlink -f "$1") && exports=$("$psi4" --psiapi-path) || return 1
  bin=$(sed -n 's/^export PATH=\(.*\):[$]PATH.*/\1/p' <<<"$exports" | head -n 1)
  psi4_lib=$(sed -n 's/^export PYTHONPATH=\(.*\):[$]PYTHONPATH.*/\1/p' <<<"$exports")
  for python in "$(sed -n '1s/^#! *//p' "$psi4")" "$bin/python3" "$bin/python"; do
    [[ ${python##*/} == python* && -x $python ]] || continue
    "$python" -c 'import sys; sys.path.append(sys.argv[1]); import psi4' "$psi4_lib" && return
  done
  return 1
}

find_psi4() {
  local candidate
  while IFS= read -r candidate; do
    # An activated environment of ours only points to a Psi4, and may be about to be replaced.
    [[ -z $(psi4_of "${candidate%/bin/*}") ]] || continue
    probe_psi4 "$candidate" && return
    say "Skipping $candidate, which does not run"
  done < <(
    type -ap psi4 || true
    python3 -c 'import psi4; print(psi4.executable)' 2>/dev/null
  )
  return 1
}

install_psi4() {
  # Unasked, conda gives SciPy a pthread OpenBLAS beside Psi4's MKL, and so a second thread pool.
  local blas='libopenblas=*=*openmp*'
  if [[ $(uname -m) == x86_64 ]]; then blas='libblas=*=*mkl'; fi
  conda_install 'psi4>=1.9' "$blas" scipy cxx-compiler \
    'dftd3-python>=1.3' 'dftd4-python>=3.7' tomli gcp-correction &&
    probe_psi4 "$conda_prefix/bin/psi4" && return
  apt_install psi4 python3-scipy "${debian_blas[@]}" "${debian_tools[@]}" &&
    probe_psi4 /usr/bin/psi4
}

has_compiler() {
  # shellcheck disable=SC2086 # CXX may hold a launcher or flags.
  ${CXX:-c++} -std=c++17 -fsyntax-only -x c++ - <<<'#include <optional>' 2>/dev/null
}

# Debian splits into optional packages what conda and clusters ship with Python and Psi4.
complete_debian_psi4() {
  local blas tools=() numerics=()
  "$python" -c 'import ensurepip' 2>/dev/null || tools+=(python3-venv)
  [[ -x $python-config ]] || tools+=(python3-dev)
  has_compiler || tools+=(g++)
  "$python" -c 'import scipy' 2>/dev/null || numerics+=(python3-scipy)
  blas=$(readlink -f "$psi4_lib/libblas.so.3")
  if [[ $blas == */blas/* ]]; then numerics+=("${debian_blas[@]}"); fi

  local missing=("${tools[@]}" "${numerics[@]}")
  if ((${#missing[@]} == 0)) || apt_install "${missing[@]}"; then return; fi
  local remedy="  sudo apt-get install ${missing[*]}"
  ((${#tools[@]} == 0)) || die "The build needs system packages. Run, or ask for:" "$remedy"
  say "Going on without ${numerics[*]}. For full speed run this, then 'make clean':"$'\n'"$remedy"
}

if [[ -n ${PSI4:-} ]]; then
  probe_psi4 "$(command -v "$PSI4")" || die "PSI4=$PSI4 is not a Psi4 executable that runs."
else
  find_psi4 || install_psi4 || die "Psi4 was not found and could not be installed. Do one of these:" \
    "  - load its module, activate its conda environment, or set PSI4=/path/to/psi4;" \
    "  - install Miniforge (conda, no root needed), and run make again;" \
    "  - on Debian, run or ask for:" \
    "    sudo apt-get install psi4 python3-scipy ${debian_blas[*]} ${debian_tools[*]}"
fi

if [[ $psi4 == /usr/bin/psi4 ]] && has dpkg; then complete_debian_psi4; fi
if ! has_compiler; then
  conda_install cxx-compiler || apt_install g++ || true
  has_compiler || die "No C++17 compiler was found. Install GCC, load its module, or set CXX."
fi

say "Creating $venv for $psi4"
"$python" scripts/layer_venv.py "$venv" "$psi4_lib"
echo "$psi4" >"$venv/psi4-origin" # Written last: it marks the environment as complete.
