# The test suite on the builds of Psi4 that most users have.
name: conda-forge

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    name: Psi4 ${{ matrix.psi4 }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include: # The older builds accept libraries with which they do not start.
          - { psi4: "1.9", pins: "libxc-c=7.0 libint=2.9" }
          - { psi4: "1.10", pins: "libxc-c=7.0" }
          - { psi4: "1.11" }
    defaults:
      run:
        shell: bash -el {0} # A login shell activates the environment.
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: dno
          condarc: |
            channels: [conda-forge]
          create-args: >-
            psi4=${{ matrix.psi4 }}
            ${{ matrix.pins }}
            python>=3.10
            libblas=*=*mkl
            scipy
            dftd3-python
            dftd4-python
            tomli
            geometric
            gcp-correction
            pyddx
            cxx-compiler
            make
      - run: make run PSI4=psi4 # Named, so that no other is installed if it does not start.
      - run: make test
