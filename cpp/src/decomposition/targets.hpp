#pragma once

#include <map>

#include "decomposition/lanes.hpp"

namespace lotest::detail {

/// What a variance is taken over: some atoms, such as matches or firms, with weights that add to
/// one.
struct Population {
  ShortIndices atoms;
  Array weights;
  bool is_within_classes = true;  ///< otherwise effects are compared with the mean of them all
};

/// The covariance (Lb)'(Rb) of two effects over a population. Leaving out a cluster must leave the
/// right one identified.
struct Form {
  Index population = 0, left = 0, right = 0;

  bool operator<(const Form& other) const {
    return std::tie(population, left, right) < std::tie(other.population, other.left, other.right);
  }
};

/// A weighted sum of forms.
using Combination = std::map<Form, double>;

/// The effects that forms are made of, in the features of a ReducedFit.
struct Targets {
  /// The matrices L and R before centring: for each effect, a line for each atom.
  std::vector<SparseLines> effects;
  ShortIndices classes;  ///< of each atom; empty for one class
  Index class_count = 1;
  /// Whether no feature and no cluster bears on two classes, so that one solve serves them all.
  bool has_separate_classes = false;
  std::vector<Population> populations;

  Index class_of(const Population& own, Index place) const {
    return own.is_within_classes && !classes.empty() ? classes[own.atoms[place]] : 0;
  }
  Array class_weights(const Population& own) const;

  /// For coefficients c: the weighted mean of an effect in each class.
  Lanes class_means(const Population& own, Index effect, const Lanes& c) const;
  Lane value(const Form& form, const Lanes& c) const;
  /// sums += sym(L'R) c
  void add_image(const Combination& forms, const Lanes& c, Lanes& sums) const;

  // For each of some effects, these add L'z to its sums, with L as it is in a form.

  void add_probes(Index population, const Indices& chosen, const LaneSigns& z,
                  std::vector<Lanes>& sums) const;
  /// Here L is not centred, and z is the unit vector of a class's weights. `lane_of` gives each
  /// class its lane, or none.
  void add_class_sums(Index population, const Indices& chosen,
                      const std::function<Index(Index)>& lane_of, std::vector<Lanes>& sums) const;
};

/// The forms on each population.
std::map<Index, Combination> by_population(const Combination& forms);
/// The effects in some forms, in increasing order.
Indices effects_in(const Combination& forms);

}  // namespace lotest::detail
