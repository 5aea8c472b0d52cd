// All of the library but the optional <weft/petsc.hpp>. Each header can also be included by itself.
#pragma once

#include <weft/adaptivity.hpp>
#include <weft/approximation.hpp>
#include <weft/elasticity.hpp>
#include <weft/equations.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/field.hpp>
#include <weft/files.hpp>
#include <weft/fitting.hpp>
#include <weft/forms.hpp>
#include <weft/independence.hpp>
#include <weft/integrand.hpp>
#include <weft/limits.hpp>
#include <weft/marking.hpp>
#include <weft/matrices.hpp>
#include <weft/multipatch.hpp>
#include <weft/pictures.hpp>
#include <weft/poisson.hpp>
#include <weft/refinement.hpp>
#include <weft/results.hpp>
#include <weft/solve.hpp>
#include <weft/space.hpp>
#include <weft/spline.hpp>
#include <weft/threads.hpp>
#include <weft/types.hpp>
