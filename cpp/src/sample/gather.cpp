#include "sample/gather.hpp"

#include "linalg/sparse.hpp"
#include "plan/solver.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {
namespace {

/// The entries of a sparse column, or of one level's slope.
struct Entries {
  Index count = 0;
  double largest = 0;  ///< in magnitude, with its sign
  bool varies = false;

  void add(double value) {
    varies = varies || (count > 0 && value != largest);
    ++count;
    if (std::abs(value) > std::abs(largest)) largest = value;
  }
};

/// For the columns between the dense ones and the factors.
std::vector<Entries> survey(const Input& input) {
  const Index first = length(input.columns);
  std::vector<Entries> columns(input.first_column(0) - first);
  const SparseView& sparse = input.sparse;
  for (Index j = 0; j < sparse.cols; ++j) {
    for (Index at = sparse.starts[j]; at < sparse.starts[j + 1]; ++at)
      columns[j].add(sparse.values[at]);
  }
  for (Index set = 0; set < length(input.slopes); ++set) {
    const Input::Factor& slopes = input.slopes[set];
    const Index start = input.first_slope(set) - first;
    for (Index row = 0; row < input.rows; ++row) {
      if (slopes.codes[row] >= 0) columns[start + slopes.codes[row]].add(slopes.slope[row]);
    }
  }
  return columns;
}

/// The caller's dense columns, and those of the surveyed ones that the plan makes dense.
Indices choose_dense(const Input& input, const std::vector<Entries>& others, Index rows) {
  const Index given = length(input.columns);
  std::vector<bool> may_be_dense;
  may_be_dense.reserve(others.size());
  for (const Entries& column : others) may_be_dense.push_back(column.varies);
  for (Index set = 0; set < length(input.slopes); ++set) {
    const Index levels = input.slopes[set].levels;
    if (levels >= kLargeFactor)  // these wait until it is known which have intercepts
      std::fill_n(may_be_dense.begin() + input.first_slope(set) - given, levels, false);
  }
  const Index varying = std::count(may_be_dense.begin(), may_be_dense.end(), true);
  Indices dense = index_range(0, given);
  for (Index j = 0; j < length(others); ++j) {
    if (may_be_dense[j] && makes_dense(rows, varying, others[j].count)) dense.push_back(given + j);
  }
  return dense;
}

/// Writes a set's levels into `dense` where they belong there, and returns the rest as codes. Where
/// the variable is constant in each of those, they are dummies, which can go on a graph.
FactorColumns gather_slopes(const Input::Factor& given, Index first, const Entries* levels,
                            const ShortIndices& rows, const Regressors& regressors, Matrix& dense) {
  const ShortIndices place = positions_of(regressors.dense_columns, regressors.cols());
  ShortIndices codes(rows.size(), -1);
  Vector values = Vector::Zero(length(rows));
  bool has_slope = false;
  for (Index at = 0; at < length(rows); ++at) {
    const std::int32_t level = given.codes[rows[at]];
    if (level < 0) continue;
    const double value = given.slope[rows[at]];
    if (place[first + level] >= 0) {
      dense(at, place[first + level]) = value * regressors.root_weights[at];
    } else {
      codes[at] = level;
      values[at] = value / levels[level].largest * regressors.root_weights[at];
      has_slope = has_slope || levels[level].varies;
    }
  }
  ShortIndices columns(given.levels);
  std::iota(columns.begin(), columns.end(), first);
  return {std::move(codes), columns,
          Array::NullaryExpr(given.levels, [&](Index level) { return levels[level].largest; }),
          has_slope ? RowScale(std::move(values)) : regressors.root_weights, has_slope};
}

/// Writes the caller's sparse columns into `dense` where they belong there, and returns the rest.
Sparse gather_sparse(const Input& input, const ShortIndices& rows, const Regressors& regressors,
                     Matrix& dense) {
  const SparseView& given = input.sparse;
  Sparse out(length(rows), regressors.cols());
  if (given.cols == 0) return out;
  const ShortIndices position = positions_of(rows, input.rows);
  const ShortIndices place = positions_of(regressors.dense_columns, out.cols());
  out.reserve(given.starts[given.cols]);
  for (Index column = 0; column < length(input.columns) + given.cols; ++column) {
    out.startVec(column);
    const Index j = column - length(input.columns);
    if (j < 0) continue;
    for (Index at = given.starts[j]; at < given.starts[j + 1]; ++at) {
      const Index row = position[given.row_indices[at]];
      if (row < 0 || given.values[at] == 0) continue;
      (place[column] >= 0 ? dense(row, place[column]) : out.insertBack(row, column)) =
          given.values[at] * regressors.root_weights[row];
    }
    if (column % 1024 == 0) Run::poll();
  }
  out.finalize();
  return out;
}

void add_lone_slopes(const Regressors& regressors, const FactorColumns& factor, Indices& lone) {
  if (!factor.has_slope) return;
  const std::vector<bool> is_paired = regressors.has_intercepts(factor);
  for (Index level = 0; level < factor.levels(); ++level) {
    if (!is_paired[level]) lone.push_back(factor.columns[level]);
  }
}

/// For each coefficient: the factor that holds it and its level there, or one of these.
struct Home {
  static constexpr std::int32_t kEmpty = -1, kSparse = -2, kDense = -3;
  std::int32_t factor = kEmpty;
  std::int32_t level = 0;  ///< for a dense column, its position
};

std::vector<Home> homes_of(const Regressors& given) {
  std::vector<Home> homes(given.cols());
  for (Index j = 0; j < given.cols(); ++j) {
    if (given.sparse.col(j).nonZeros() > 0) homes[j].factor = Home::kSparse;
  }
  for (Index at = 0; at < length(given.dense_columns); ++at)
    homes[given.dense_columns[at]] = {Home::kDense, shortened(at)};
  for (Index at = 0; at < length(given.factors); ++at) {
    for (Index level = 0; level < given.factors[at].levels(); ++level)
      homes[given.factors[at].columns[level]] = {shortened(at), shortened(level)};
  }
  return homes;
}

/// A factor whose levels are being merged into new ones.
struct Merger {
  explicit Merger(const FactorColumns& given) : factor(&given), new_level(given.levels(), -1) {}

  FactorColumns result() const {
    const Array new_scales = Array::Map(scales.data(), length(scales));
    if (length(columns) == factor->levels()) {
      FactorColumns same = *factor;
      for (Index level = 0; level < same.levels(); ++level)
        same.columns[level] = columns[new_level[level]];
      same.scales = new_scales(new_level);
      return same;
    }
    ShortIndices codes = *factor->codes;
    for (std::int32_t& code : codes) code = code < 0 ? -1 : new_level[code];
    return {std::move(codes), columns, new_scales, factor->values, factor->has_slope};
  }

  const FactorColumns* factor;
  ShortIndices new_level;  ///< for each old one, or -1
  ShortIndices columns;
  std::vector<double> scales;
};

/// Makes a combination one new level, if it takes unused levels of one factor with equal effects.
bool merge_levels(const Sparse& combinations, Index j, const std::vector<Home>& homes,
                  std::vector<Merger>& mergers) {
  Merger* merger = nullptr;
  double scale = 0;
  for (Sparse::InnerIterator entry(combinations, j); entry; ++entry) {
    const auto [factor, level] = homes[entry.row()];
    if (factor == Home::kEmpty) continue;
    if (factor < 0 || mergers[factor].new_level[level] >= 0) return false;
    const double entry_scale = entry.value() * mergers[factor].factor->scales[level];
    if (merger == nullptr) std::tie(merger, scale) = std::pair(&mergers[factor], entry_scale);
    if (merger != &mergers[factor] || !(std::abs(entry_scale - scale) < 1e-13 * std::abs(scale)))
      return false;
  }
  if (merger == nullptr) return true;  // no row has it
  for (Sparse::InnerIterator entry(combinations, j); entry; ++entry) {
    if (const Home home = homes[entry.row()]; home.factor >= 0)
      merger->new_level[home.level] = shortened(length(merger->columns));
  }
  merger->columns.push_back(shortened(j));
  merger->scales.push_back(scale);
  return true;
}

/// `expanded` has the sparse columns that these combinations take.
std::shared_ptr<const Matrix> combine_dense(const Regressors& given, const Sparse& expanded,
                                            const std::vector<Home>& homes,
                                            const Sparse& combinations, const Indices& chosen) {
  bool is_same = length(chosen) == given.dense->cols();
  for (Index at = 0; is_same && at < length(chosen); ++at) {
    is_same = combinations.col(chosen[at]).nonZeros() == 1 &&
              combinations.coeff(given.dense_columns[at], chosen[at]) == 1;
  }
  if (is_same) return given.dense;
  Matrix out = large_zeros(given.rows(), length(chosen));
  parallel_for(out.cols(), [&](Index at) {
    for (Sparse::InnerIterator entry(combinations, chosen[at]); entry; ++entry) {
      if (const Home home = homes[entry.row()]; home.factor == Home::kDense) {
        out.col(at) += entry.value() * given.dense->col(home.level);
      } else {
        out.col(at) += entry.value() * expanded.col(entry.row());
      }
    }
  });
  return std::make_shared<const Matrix>(std::move(out));
}

}  // namespace

Regressors gather_regressors(Input& input, const ShortIndices& rows, RowScale root_weights,
                             Vector& lengths) {
  const Index n = length(rows);
  Regressors out(n, input.width(), std::move(root_weights));
  const std::vector<Entries> surveyed = survey(input);
  out.dense_columns = choose_dense(input, surveyed, n);
  const Index width = length(out.dense_columns);
  require_fit_room(n, width, width > kMaxBorderControls ? 5 : 1);

  Matrix dense = large_matrix(n, width);
  dense.rightCols(width - length(input.columns)).setZero();
  parallel_pieces({0, length(input.columns)}, width > 32 ? 16 : 1, [&](Range some) {
    input.for_each_tile(n, some.begin, some.end, [&](Index j, Index begin, Index end) {
      const VectorView column = input.columns[j];
      for (Index i = begin; i < end; ++i) dense(i, j) = column[rows[i]] * out.root_weights[i];
    });
  });
  gather_sparse(input, rows, out, dense).swap(out.sparse);

  out.factors.assign(input.factors.size(), {{}, {}, {}, {}, false});
  parallel_for(length(input.factors), [&](Index at) {
    Input::Factor& factor = input.factors[at];
    for (Index i = 0; i < n; ++i) factor.codes[i] = factor.codes[rows[i]];
    factor.codes.resize(n);
    ShortIndices columns(factor.levels);
    std::iota(columns.begin(), columns.end(), input.first_column(at));
    out.factors[at] = {std::move(factor.codes), columns, Array::Ones(factor.levels),
                       out.root_weights, false};
  });
  for (Index set = 0; set < length(input.slopes); ++set) {
    const Index first = input.first_slope(set);
    FactorColumns slopes =
        gather_slopes(input.slopes[set], first, surveyed.data() + first - length(input.columns),
                      rows, out, dense);
    if (slopes.levels() > 0) out.factors.push_back(std::move(slopes));
  }
  lengths = out.normalise(std::move(dense));
  Indices lone;
  for (const FactorColumns& factor : out.factors) add_lone_slopes(out, factor, lone);
  out.make_dense(lone);
  out.find_factors();
  return out;
}

Regressors reweighted_rows(const Regressors& given, const ShortIndices& kept, RowScale root_weights,
                           Vector& lengths) {
  const Index n = length(kept);
  Regressors out(n, given.cols(), std::move(root_weights));
  const auto change = [&](Index at) { return out.root_weights[at] / given.root_weights[kept[at]]; };
  out.dense_columns = given.dense_columns;
  Matrix dense = large_matrix(n, given.dense->cols());
  parallel_for(dense.cols(), [&](Index j) {
    for (Index at = 0; at < n; ++at) dense(at, j) = change(at) * (*given.dense)(kept[at], j);
  });
  for (const FactorColumns& factor : given.factors) {
    ShortIndices codes(n);
    for (Index at = 0; at < n; ++at) codes[at] = (*factor.codes)[kept[at]];
    const auto slope = [&](Index at) { return change(at) * factor.values[kept[at]]; };
    out.factors.emplace_back(
        std::move(codes), factor.columns, factor.scales,
        factor.has_slope ? RowScale(Vector::NullaryExpr(n, slope)) : out.root_weights,
        factor.has_slope);
  }
  const ShortIndices position = positions_of(kept, given.rows());
  out.sparse.reserve(given.sparse.nonZeros());
  for (Index j = 0; j < given.cols(); ++j) {
    out.sparse.startVec(j);
    for (Sparse::InnerIterator entry(given.sparse, j); entry; ++entry) {
      if (const Index at = position[entry.row()]; at >= 0)
        out.sparse.insertBack(at, j) = change(at) * entry.value();
    }
  }
  out.sparse.finalize();
  lengths.array() *= out.normalise(std::move(dense)).array();
  out.find_factors();  // the rows that went may have been all that a factor had
  return out;
}

Regressors combine_columns(const Regressors& given, const Sparse& combinations) {
  const std::vector<Home> homes = homes_of(given);
  std::vector<Merger> mergers(given.factors.begin(), given.factors.end());
  Regressors out(given.rows(), combinations.cols(), given.root_weights);
  std::vector<bool> is_taken(given.cols());  // by the combinations that are no levels
  std::vector<Eigen::Triplet<double, Index>> sparse_entries;
  for (Index j = 0; j < combinations.cols(); ++j) {
    if (merge_levels(combinations, j, homes, mergers)) continue;
    bool is_dense = false;
    for (Sparse::InnerIterator entry(combinations, j); entry; ++entry) {
      is_taken[entry.row()] = true;
      is_dense = is_dense || homes[entry.row()].factor == Home::kDense;
    }
    if (is_dense) out.dense_columns.push_back(j);
    for (Sparse::InnerIterator entry(combinations, j); !is_dense && entry; ++entry)
      sparse_entries.emplace_back(entry.row(), j, entry.value());
  }
  for (const Merger& merger : mergers) {
    if (!merger.columns.empty()) out.factors.push_back(merger.result());
  }
  const Sparse expanded = given.expanded(is_taken);
  out.dense = combine_dense(given, expanded, homes, combinations, out.dense_columns);
  Indices lone;  // the slopes that lose their intercepts
  for (Index at = 0, kept = 0; at < length(mergers); ++at) {
    if (mergers[at].columns.empty()) continue;
    const FactorColumns& own = out.factors[kept++];
    if (own.has_slope && given.is_centred(given.factors[at])) add_lone_slopes(out, own, lone);
  }
  out.make_dense(lone);
  if (sparse_entries.empty()) return out;
  Sparse sparse_part(combinations.rows(), combinations.cols());
  sparse_part.setFromTriplets(sparse_entries.begin(), sparse_entries.end());
  sparse_product(expanded, sparse_part).swap(out.sparse);
  out.find_factors();
  return out;
}

}  // namespace lotest::detail
