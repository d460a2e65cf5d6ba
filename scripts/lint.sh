#!/usr/bin/env bash
# Runs every linter, also after one has failed, so that one run shows all findings.
source "$(dirname "$0")/common.sh"
PATH=$PWD/.venv/bin:$PATH
failed=()

check() {
  say "$1"
  "${@:2}" || failed+=("$1")
}

tidy() {
  local pybind11 python compiler
  pybind11=$(python -c 'import pybind11; print(pybind11.get_include())')
  python=$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')
  # clang-tidy's wheel has no omp.h, so the compiler's own headers are searched last.
  compiler=$(${CXX:-c++} -print-file-name=include)
  # The analyzer never runs out of paths in a numerical loop, so it takes as long as it is allowed.
  printf '%s\n' src/dno_core/*/*.cpp | xargs -P "$(getconf _NPROCESSORS_ONLN)" -I {} \
    clang-tidy --quiet {} -- -std=c++17 -fopenmp -Wall -Wextra -I src/dno_core \
    -Xclang -analyzer-config -Xclang max-nodes=30000 \
    -isystem "$pybind11" -isystem "$python" -idirafter "$compiler"
}

check "ruff check" ruff check
check "ruff format" ruff format --check
check mypy mypy
check imports lint-imports --no-cache --no-logo
check shellcheck shellcheck --external-sources --source-path=SCRIPTDIR scripts/*.sh .ci/run
check clang-format clang-format --dry-run --Werror src/dno_core/*/*.[ch]pp
check clang-tidy tidy
((${#failed[@]} == 0)) || die "These checks failed:" "${failed[@]}"
