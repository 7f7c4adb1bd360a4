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
  Index graph_factors = 0;                ///< none where only the direct solver serves
  double max_operations = 0;              ///< of a factor that is taken in place of their graph
  bool wants_entries = false;             ///< even where the graph is known already
  Index width = 0;         ///< the sparse columns beside the groups, with any reference levels
  bool is_forced = false;  ///< a test named the solver
};

/// A caller may name the factor that is to make the groups.
Layout lay_out(const Regressors& regressors, Solver solver, const FactorColumns* groups = nullptr);

/// Where a factor's dummies add up to the constant, and the groups span that, one of them adds
/// nothing. Without the heaviest the others are best conditioned. Returns that level, or -1.
Index reference_level(const Layout& layout, const Layout::Factor& factor);

/// A lower bound on what the dummies on the graph have more of columns than of rank.
Index lost_dimensions(const Layout& layout);

}  // namespace lotest::detail
