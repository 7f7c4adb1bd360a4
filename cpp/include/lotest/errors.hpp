#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "lotest/export.hpp"

namespace lotest {

/// Why a result carries a warning. Python has a class for each.
enum class WarningCause : std::uint8_t {
  other,         ///< none of those below
  data,          ///< some rows or columns are not fit for the model
  few_clusters,  ///< too few clusters or rows, or too large clusters, carry the result
  precision,     ///< rounding error may decide the result
  sampling       ///< more flips, draws or probes are needed
};

/// The words of a message that name a part of the input. A program can put its own name there.
struct Reference {
  /// What is named, and what `index` then means.
  enum class Kind : std::uint8_t {
    outcome,         ///< "y"
    regressors,      ///< "X": all the columns and factors
    column,          ///< by its number among the coefficients
    null_column,     ///< the same in Hypothesis::null_model
    factor,          ///< by its position in Data::factors
    row,             ///< by its position in the data
    cluster,         ///< by its label in Options::clusters
    second_cluster,  ///< the same in Options::second_clusters
    slopes,          ///< a set of them, by its position in Data::slopes
    by_group,        ///< by its label in Components::by
    across_group,    ///< the effects in one group, by its label in Crossing::groups
    covariate        ///< a column of Z, which effects are regressed on
  };

  Kind kind = Kind::outcome;  ///< of the part
  std::ptrdiff_t index = 0;   ///< its number, position or label
  std::size_t begin = 0;      ///< the words are the bytes from here up to `end`
  std::size_t end = 0;        ///< one past their last byte
};

/// A warning or an error, with the parts of the input that it names, in the order of the text.
struct Remark {
  std::string text;                          ///< in plain words
  std::vector<Reference> references;         ///< into the text
  WarningCause cause = WarningCause::other;  ///< for a warning
};

/// The input cannot be tested. The message names the argument, the cause and how to fix it.
class LOTEST_API InputError : public std::invalid_argument {
 public:
  /// From a message that names no part of the input.
  using std::invalid_argument::invalid_argument;
  /// From one that does.
  InputError(const std::string& text, std::vector<Reference> references)
      : std::invalid_argument(text),
        references_(std::make_shared<const std::vector<Reference>>(std::move(references))) {}

  /// The parts of the input that what() names.
  std::vector<Reference> references() const {
    return references_ == nullptr ? std::vector<Reference>() : *references_;
  }

 private:
  std::shared_ptr<const std::vector<Reference>> references_;  // so that a copy cannot throw
};

/// The progress hook returned false.
class LOTEST_API Cancelled : public std::runtime_error {
 public:
  /// With a fixed message.
  Cancelled() : std::runtime_error("the computation was cancelled") {}
};

}  // namespace lotest
