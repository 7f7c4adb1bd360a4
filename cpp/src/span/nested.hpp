#pragma once

#include <functional>
#include <optional>

#include "lotest/errors.hpp"
#include "plan/solver.hpp"
#include "span/basis_term.hpp"
#include "span/group_term.hpp"

namespace lotest::detail {

/// A valid hypothesis of which the data identify nothing.
struct NothingToTest : InputError {
  using InputError::InputError;
};

/// A hypothesis as two nested projections.
struct Nested {
  Projection residual_maker;                     ///< M
  Projection tested;                             ///< B
  Projection null_maker;                         ///< M + B
  std::shared_ptr<const BasisTerm> basis;        ///< of B, where one is held
  std::shared_ptr<const GroupTerm> groups;       ///< the model's largest factor, if it has one
  std::shared_ptr<const GroupTerm> null_groups;  ///< the null model, where it is nothing more
  Vector offset;     ///< X beta, for some beta that meets the hypothesis; empty if zero does
  Index stated = 0;  ///< restrictions as the caller gave them
  std::vector<bool> restricted;  ///< for each coefficient, whether they involve it
  /// B again, as the null model's residual maker less M, where that has far fewer dense columns.
  std::optional<Projection> as_difference;
  SpanShape null_shape;
  bool has_exact_rank = true;      ///< of B
  bool null_has_constant = false;  ///< as far as its codes show
  /// Where B has a term of each model, and the null's features are all among the model's.
  struct SharedFeatures {
    std::shared_ptr<const Term> null_term, model_term;
    Indices features;  ///< the model's, for each of the null's
  } shared = {};
  /// The inner products of a vector with the null model's columns, of about unit length. It reads
  /// the design and the hypothesis, which must still be there.
  std::function<Vector(const ConstMatrixRef&)> null_products = {};

  /// B * block, accurate also where the null model explains nearly all of the block.
  Matrix tested_part(Matrix block) const {
    return tested.times(null_maker.times_twice(std::move(block)));
  }
};

/// An orthonormal basis of the tested space.
Matrix tested_basis(const Nested& nested);

}  // namespace lotest::detail
