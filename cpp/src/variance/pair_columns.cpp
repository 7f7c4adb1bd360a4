#include "variance/pair_columns.hpp"

#include "runtime/memory.hpp"

namespace lotest::detail {

PairColumns::PairColumns(const VarianceProblem& problem, bool stored)
    : problem_(problem), stored_(stored) {
  if (!stored) return;
  const Index n = problem.size();
  Stage stage("projections", 2);
  tables_.rho = problem.residual_maker.whole();
  stage.advance(1);
  const Projection both = problem.tested + problem.residual_maker;
  const bool takes_difference = both.dense_width() < problem.tested.dense_width();
  tables_.w = (takes_difference ? both : problem.tested).whole();
  parallel_pieces({0, n}, 128, [&](Range columns) {
    for (Index j = columns.begin; j < columns.end; ++j) {
      if (takes_difference) tables_.w.col(j) -= tables_.rho.col(j);
      problem.to_pair_terms(j, {0, n}, &tables_.rho(0, j), &tables_.w(0, j));
    }
  });
}

void PairColumns::compute(const VarianceProblem& problem, Range rows, const Indices& columns,
                          Scratch& out) {
  for (Matrix* own : {&out.rho, &out.w}) {
    if (own->rows() != rows.size() || own->cols() != length(columns))
      *own = large_matrix(rows.size(), length(columns));
  }
  // What B adds and M takes away is computed once.
  const Projection shared = problem.tested.cancelled_by(problem.residual_maker);
  const Projection rest_of_maker = problem.residual_maker + shared;
  const Projection rest_of_tested = problem.tested - shared;
  const auto add_shared = shared.column_adder(columns);
  const auto add_maker = rest_of_maker.column_adder(columns);
  const auto add_tested = rest_of_tested.column_adder(columns);
  const Index strip = std::max(problem.residual_maker.strip(), problem.tested.strip());
  for (Index index = 0; index < rows.piece_count(strip); ++index) {
    const Range some = rows.piece(index, strip);
    auto rho = out.rho.middleRows(some.begin - rows.begin, some.size());
    auto w = out.w.middleRows(some.begin - rows.begin, some.size());
    add_shared(some, w.setZero());
    rho = -w;
    add_maker(some, rho);
    add_tested(some, w);
    for (Index at = 0; at < length(columns); ++at)
      problem.to_pair_terms(columns[at], some, &rho(0, at), &w(0, at));
  }
}

std::vector<PairColumns::Column> PairColumns::get(const Indices& columns, Scratch& scratch) {
  if (!stored_) compute(problem_, {0, problem_.size()}, columns, scratch);
  Scratch& source = stored_ ? tables_ : scratch;
  std::vector<Column> found;
  for (Index at = 0; at < length(columns); ++at) {
    const Index position = stored_ ? columns[at] : at;
    found.push_back({&source.rho(0, position), &source.w(0, position)});
  }
  return found;
}

}  // namespace lotest::detail
