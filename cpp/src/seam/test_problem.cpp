#include "seam/test_problem.hpp"

#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

Nested nest(const Design& design, const Hypothesis& hypothesis, const Options& options) {
  Run::fit_to(design.size());
  if (!options.prune && !design.sample().pruned.rows.empty()) {
    refuse("prune is off, but ", design.sample().pruned.rows.size(),
           " row(s) have leverage one, as singletons ", "do; drop them, or allow pruning");
  }
  Nested nested = design.nest(hypothesis, uses_flips(options));
  if (!options.prune && nested.stated > nested.tested.rank()) {
    refuse("prune is off, but ", nested.stated - nested.tested.rank(), " of the ", nested.stated,
           " restrictions are redundant or not identified; drop them, or allow pruning");
  }
  return nested;
}

}  // namespace

TestProblem::TestProblem(const Regression& fitted, const Hypothesis& hypothesis,
                         const Options& options)
    : regression(fitted),
      nested(nest(fitted.design(), hypothesis, options)),
      departure(fitted.departure(nested)) {
  nested.null_products = nullptr;  // which holds a basis as long as the coefficients
}

Shape TestProblem::shape() const {
  Shape shape;
  shape.rows = regression.design().size();
  shape.restrictions = nested.tested.rank();
  shape.model = regression.shape();
  shape.null = nested.null_shape;
  return shape;
}

}  // namespace lotest::detail
