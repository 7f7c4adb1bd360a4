#pragma once

#include "plan/solver.hpp"
#include "sample/regressors.hpp"

namespace lotest::detail {

/// The factors of some regressors, by how they are solved for.
struct Layout {
  struct Factor {
    explicit Factor(const FactorColumns& all) : columns(&all), is_needed(all.levels(), true) {}
    Index count() const { return std::count(is_needed.begin(), is_needed.end(), true); }

    const FactorColumns* columns;
    /// For each level. A dummy that is a sum of a finer factor's dummies adds nothing.
    std::vector<bool> is_needed;
  };

  const FactorColumns* groups = nullptr;  ///< the largest, which is eliminated by its means
  std::vector<Factor> others;             ///< those on the graph come first
  Index graph_factors = 0;                ///< none for the direct solver
  Index graph_rank = 0;    ///< for several of them, an upper bound on the rank that they add
  Index width = 0;         ///< the sparse columns beside the groups, with any reference levels
  bool is_forced = false;  ///< a test named the solver
};

Layout lay_out(const Regressors& regressors, Solver solver);

}  // namespace lotest::detail
