// The derivatives of overlap integrals, from which those of the kinetic energy follow.
#pragma once

#include "integrals/hermite.hpp"
#include "linalg/view.hpp"

namespace dno {

// Adds to overlaps (triples of this order, μ, ν) the derivatives of ⟨μ|ν⟩ by the centre of μ. The
// functions of the basis must be its monomials.
void add_overlap_derivatives(const Basis& basis, int order, Stack<double> overlaps);

}  // namespace dno
