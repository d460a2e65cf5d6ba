#!/usr/bin/env bash
# Usage: check-install.sh [wheel|sdist|git|sanitized [PYTEST_ARG...]]
#
# Installs the plugin as a user would, outside the checkout, and runs an input file. The wheel is
# built from the sdist, so it also proves that the sdist is complete. A sanitized wheel has the
# address and undefined-behaviour sanitizers (GCC, Linux), and runs the core's tests too.
source "$(dirname "$0")/common.sh"
kind=${1:-wheel}
[[ $kind =~ ^(wheel|sdist|git|sanitized)$ ]] ||
  die "Choose wheel, sdist, git or sanitized, not '$kind'."

checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
PSI4=$(psi4_of .venv) scripts/create-env.sh "$work/env"

pip() { "$work/env/bin/python" -m pip --quiet --disable-pip-version-check "$@"; }

export SKBUILD_CMAKE_BUILD_TYPE=Debug # The optimiser would take most of the time, and prove nothing.
export SKBUILD_CMAKE_DEFINE=CMAKE_CXX_FLAGS_DEBUG=-O0
if [[ $kind == sanitized ]]; then
  SKBUILD_CMAKE_DEFINE="DNO_SANITIZE=ON;CMAKE_CXX_FLAGS_DEBUG=-g1"
fi
say "Installing from $kind"
if [[ $kind != git ]]; then
  .venv/bin/python -c 'import sys, scikit_build_core.build as b; b.build_sdist(sys.argv[1])' "$work"
fi
cd "$work"
case $kind in
  wheel | sanitized)
    pip wheel --no-deps ./*.tar.gz
    pip install ./*.whl
    ;;
  sdist) pip install ./*.tar.gz ;;
  git) pip install "git+file://${checkout// /%20}" ;;
esac

if [[ $kind == sanitized ]]; then
  pip install pytest
  # Python is not instrumented, so the runtime has to be preloaded; and libstdc++ with it, or the
  # runtime cannot intercept exceptions. That must be Psi4's, which may be newer than the compiler's.
  core=$(env/bin/python -c 'import psi4; print(psi4.core.__file__)' | tail -n 1)
  libstdcxx=$(ldd "$core" | awk '/libstdc\+\+/ { print $3 }')
  # Python and Psi4 leave memory to the exit by design.
  run=(env "LD_PRELOAD=$(${CXX:-c++} -print-file-name=libasan.so) $libstdcxx")
  run+=(ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1)
  # Pytest's default capture would swallow the report of a sanitizer that aborts.
  "${run[@]}" env/bin/python -m pytest --capture=sys -o pythonpath= "$checkout/tests/core" "${@:2}"
else
  run=(env)
fi

printf '%s\n' 'import dno_psi4' 'molecule {' H 'H 1 2' '}' 'energy("dno-cs/6-31g")' >input.dat
"${run[@]}" env/bin/psi4 input.dat output.dat
grep '^ *@DNO-CS Final Energy:' output.dat
