#include <Eigen/OrderingMethods>
#include <future>
#include <thread>

#include "linalg/fronts.hpp"
#include "linalg/union_find.hpp"
#include "runtime/parallel.hpp"

namespace lotest::detail {
namespace {

/// Eigen's ordering cannot be interrupted, so a long one gets a thread that may be left behind.
ShortIndices minimum_degree(const Sparse& lower, const std::function<void()>& meanwhile) {
  using Pattern = Eigen::SparseMatrix<float, Eigen::ColMajor, std::int32_t>;
  auto order = std::make_shared<std::packaged_task<ShortIndices()>>(
      [pattern = Pattern(lower.cast<float>())] {
        Eigen::AMDOrdering<std::int32_t>::PermutationType found;
        Eigen::AMDOrdering<std::int32_t>()(pattern.selfadjointView<Eigen::Lower>(), found);
        return ShortIndices(found.indices().begin(), found.indices().end());
      });
  std::future<ShortIndices> result = order->get_future();
  const bool is_shared = Run::threads() > 1;
  if (!is_shared) meanwhile();
  try {
    if (lower.nonZeros() < 20'000) {
      (*order)();
    } else {
      std::thread([order] { (*order)(); }).detach();
    }
  } catch (const std::system_error&) {
    (*order)();
  }
  if (is_shared) meanwhile();
  while (result.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) Run::poll();
  return result.get();
}

/// For each place, the earlier or the later places that it meets.
struct Neighbours {
  Neighbours(const Sparse& lower, const ShortIndices& columns, bool are_later)
      : starts(columns.size() + 1) {
    const Index count = length(columns);
    const ShortIndices place = positions_of(columns, count);
    const auto for_each_pair = [&](const auto& visit) {
      for (Index j = 0; j < count; ++j) {
        for (Sparse::InnerIterator entry(lower, j); entry; ++entry) {
          const auto [low, high] = std::minmax(place[j], place[entry.row()]);
          if (low != high) visit(are_later ? low : high, are_later ? high : low);
        }
      }
      Run::poll();
    };
    for_each_pair([&](Index own, std::int32_t /*other*/) { ++starts[own]; });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    places.resize(starts.back());
    for_each_pair([&](Index own, std::int32_t other) { places[--starts[own]] = other; });
  }

  Indices starts;
  ShortIndices places;
};

/// A column becomes the parent of the root of each subtree that it meets (Liu, 1986).
ShortIndices elimination_tree(const Neighbours& earlier) {
  ShortIndices parents(earlier.starts.size() - 1, -1);
  UnionFind subtrees(length(parents));
  for (Index j = 0; j < length(parents); ++j) {
    for (Index at = earlier.starts[j]; at < earlier.starts[j + 1]; ++at) {
      const Index root = subtrees.root(earlier.places[at]);
      if (subtrees.join(root, j)) parents[root] = shortened(j);
    }
  }
  return parents;
}

ShortIndices subtree_sizes(const ShortIndices& parents) {
  ShortIndices sizes(parents.size(), 1);
  for (Index j = 0; j < length(parents); ++j) {
    if (parents[j] >= 0) sizes[parents[j]] += sizes[j];
  }
  return sizes;
}

/// New numbers, in which each subtree is a run that ends with its root.
ShortIndices postorder(const ShortIndices& parents) {
  const ShortIndices sizes = subtree_sizes(parents);
  ShortIndices numbers(parents.size());
  ShortIndices free_end(parents.size() + 1);  // of what is left of each run; first that of them all
  free_end[0] = shortened(length(parents));
  for (Index j = length(parents) - 1; j >= 0; --j) {
    std::int32_t& end = free_end[parents[j] + 1];
    free_end[j + 1] = numbers[j] = end - 1;
    end -= sizes[j];
  }
  return numbers;
}

// Row i of the factor is a subtree, the union of the paths from its neighbours up to i. Put 1 on
// each of its leaves, -1 where two consecutive leaves' paths meet, and -1 above i. The sum of those
// over the descendants of j is then 1 if row i has column j (Gilbert, Ng and Peyton, 1994).
ShortIndices counts_below(const Neighbours& later, const ShortIndices& parents) {
  const Index count = length(parents);
  const ShortIndices sizes = subtree_sizes(parents);
  ShortIndices sums(count), last_neighbour(count, -1), last_leaf(count, -1);
  UnionFind finished(count);
  for (Index j = 0; j < count; ++j) {
    if (sizes[j] == 1) ++sums[j];
    for (Index at = later.starts[j]; at < later.starts[j + 1]; ++at) {
      const Index i = later.places[at];
      if (std::exchange(last_neighbour[i], j) > j - sizes[j]) continue;
      ++sums[j];
      if (const Index leaf = std::exchange(last_leaf[i], j); leaf >= 0) --sums[finished.root(leaf)];
    }
    --sums[j];  // which takes out the diagonal, and is the -1 above it
    if (parents[j] < 0) continue;
    sums[parents[j]] += sums[j];
    finished.join(j, parents[j]);
  }
  return sums;
}

}  // namespace

Ordering Ordering::of(const SymmetricMatrix& matrix, const std::function<void()>& meanwhile) {
  constexpr Index kSmall = 128;
  const Sparse& lower = matrix.lower;
  if (lower.cols() <= kSmall || 4 * lower.nonZeros() > lower.size()) {
    meanwhile();
    return dense(matrix);
  }
  const Stage stage("ordering", 1);
  return {matrix, minimum_degree(lower, meanwhile)};
}

Ordering Ordering::dense(const SymmetricMatrix& matrix) { return {matrix, {}}; }

Ordering::Ordering(const SymmetricMatrix& matrix, const ShortIndices& given)
    : columns(given.size()), parents(given.size()) {
  const ShortIndices tree = elimination_tree({matrix.lower, given, false});
  const ShortIndices numbers = postorder(tree);
  for (Index j = 0; j < length(given); ++j) {
    columns[numbers[j]] = given[j];
    parents[numbers[j]] = tree[j] < 0 ? -1 : numbers[tree[j]];
  }
  below = counts_below({matrix.lower, columns, true}, parents);

  const Index full = matrix.size() - length(given);
  for (Index j = 0; j < matrix.size(); ++j) {
    const double count = real(j < length(given) ? 1 + below[j] + full : matrix.size() - j);
    entries += count;
    operations += square(count);
  }
}

}  // namespace lotest::detail
