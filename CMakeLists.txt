cmake_minimum_required(VERSION 3.18...3.30)
project(dno_psi4 LANGUAGES CXX)

option(DNO_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)

# No BLAS is linked: the core calls SciPy's (linalg/blas.hpp), so the process holds only one.
file(GLOB sources CONFIGURE_DEPENDS src/dno_core/*/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE src/dno_core)
target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
if(NOT MSVC)
  # No -march flag: one build has to run on every node of a cluster.
  target_compile_options(_core PRIVATE -Wall -Wextra -fno-math-errno)
endif()
if(DNO_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_compile_options(_core PRIVATE ${sanitizers})
  target_compile_definitions(_core PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_core PRIVATE ${sanitizers})
endif()

install(TARGETS _core DESTINATION dno_psi4)
