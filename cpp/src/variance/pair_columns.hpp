#pragma once

#include "variance/problem.hpp"

namespace lotest::detail {

/// Columns of rho and W: from two n x n tables, or computed as they are asked for.
class PairColumns {
 public:
  struct Column {
    double* rho;
    double* w;
  };
  /// Holds computed columns until the next call.
  struct Scratch {
    Matrix rho, w;
  };

  PairColumns(const VarianceProblem& problem, bool stored);

  std::vector<Column> get(const Indices& columns, Scratch& scratch);
  /// The tables, as they stand after any changes to their columns.
  const Scratch& tables() const { return tables_; }

  /// Computes some rows of some columns.
  static void compute(const VarianceProblem& problem, Range rows, const Indices& columns,
                      Scratch& out);

 private:
  const VarianceProblem& problem_;
  bool stored_;
  Scratch tables_;
};

}  // namespace lotest::detail
