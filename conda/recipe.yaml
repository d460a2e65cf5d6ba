schema_version: 1

context:
  version: "0.7.0"

package:
  name: dno-psi4
  version: ${{ version }}

source:
  # A feedstock gives the url and sha256 of a released sdist here.
  path: ..

build:
  number: 0
  skip:
    - win
    - match(python, "<3.10")
  script:
    env:
      CMAKE_GENERATOR: Ninja  # The build tool would otherwise ask for make.
    content: ${{ PYTHON }} -m pip install . -vv --no-deps --no-build-isolation

requirements:
  build:
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake >=3.18
    - ninja
    - if: build_platform != target_platform
      then:
        - python
        - cross-python_${{ target_platform }}
        - pybind11
  host:
    - python
    - pip
    - pybind11 >=2.12
    - scikit-build-core >=0.11
    - if: linux
      then: libgomp
    - if: osx
      then: llvm-openmp
  run:
    - python
    - psi4 >=1.9
    - numpy >=1.23
    - scipy >=1.9
    # The core calls SciPy's BLAS from OpenMP's threads. The default one has a pool of its own.
    - if: x86_64
      then: libblas * *mkl
      else: libopenblas * *openmp*
    - threadpoolctl >=3.1
    - dftd3-python >=1.3
    - dftd4-python >=3.7
    - tomli
    - geometric >=1.1
    - gcp-correction

tests:
  - python:
      imports:
        - dno_psi4
      pip_check: false  # It would judge the metadata of Psi4's dependencies too.
  - requirements:
      run:
        - pytest
    files:
      source:
        - examples/01_water.dat
        - examples/03_optimize.dat
        - tests/
    script:
      - psi4 examples/01_water.dat water.out
      - grep "@DNO-CS Final Energy:" water.out
      - psi4 examples/03_optimize.dat optimize.out
      - grep "Total Gradient" optimize.out
      - test "$(grep -c 'no analytic gradient' optimize.out)" = 0
      # A build inside the checkout would find its pyproject.toml, which puts the sources first.
      - pytest -c /dev/null --rootdir . tests/core

about:
  summary: The ΔNO multireference method as a Psi4 plugin
  description: |
    ΔNO treats static electron correlation with a natural orbital functional, and dynamic
    correlation with an on-top density functional. Importing dno_psi4 adds dno-ot26, dno-cs
    and related methods to Psi4.
  license: BSD-3-Clause
  license_file: LICENSE
