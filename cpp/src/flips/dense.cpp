#include "flips/dense.hpp"

#include "blocks/blocks.hpp"
#include "flips/centring.hpp"
#include "flips/explicit_form.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace lotest::detail {

namespace {

// Here rows and columns stand in the order of their clusters.

template <int kSize>
void multiply_small_rows(const double* entries, const ConstMatrixRef& columns, Index first,
                         MatrixRef& out) {
  const Eigen::Matrix<double, kSize, kSize> block(entries);
  for (Index j = 0; j < out.cols(); ++j) {
    out.col(j).segment<kSize>(first).noalias() = block * columns.col(j).segment<kSize>(first);
  }
}

/// A block-diagonal matrix times some columns.
Matrix blocks_times(const BlockLayout& layout, const Vector& blocks,
                    const ConstMatrixRef& columns) {
  if (blocks.size() == layout.count()) return blocks.asDiagonal() * columns;
  Matrix image(columns.rows(), columns.cols());
  MatrixRef out(image);
  for (Index g = 0; g < layout.count(); ++g) {
    const auto block = layout.block(blocks, g);
    const Index first = layout.coordinates(g).begin;
    if (block.rows() == 1) {
      out.row(first) = block(0, 0) * columns.row(first);
    } else if (block.rows() == 2) {
      multiply_small_rows<2>(block.data(), columns, first, out);
    } else if (block.rows() == 3) {
      multiply_small_rows<3>(block.data(), columns, first, out);
    } else if (block.rows() == 4) {
      multiply_small_rows<4>(block.data(), columns, first, out);
    } else if (block.rows() == 5) {
      multiply_small_rows<5>(block.data(), columns, first, out);
    } else {
      layout.rows(out, g) = block_product(block, layout.rows(columns, g));
    }
  }
  return image;
}

class DenseRoute {
 public:
  explicit DenseRoute(const FlipInput& input) : input_(input), clusters_(input.clusters) {
    for (Index place = 0; place < clusters_.size(); ++place)
      order_.push_back(clusters_.row_at(place));
    for (Index g = 0; g < clusters_.count(); ++g) layout_.add(clusters_.places(g).size());
  }

  FlipProblem solve(double cutoff) {
    whiten(cutoff);
    Matrix form = large_matrix(clusters_.count(), clusters_.count());
    const Vector tested_blocks = set_tested_part(form);
    const Vector centring =
        solve_centring([&](const Vector& blocks) { return compress(blocks); }, tested_blocks);
    subtract_centring(centring, form);
    FlipProblem problem;
    problem.form = std::make_unique<ExplicitForm>(input_.signs, std::move(form));
    problem.centre = residuals_.dot(blocks_times(layout_, centring, residuals_).col(0));
    problem.information_share = 1 - centring.dot(tested_blocks) / real(input_.nested.tested.rank());
    problem.tested_traces.resize(layout_.count());
    for (Index g = 0; g < layout_.count(); ++g) {
      const auto l = layout_.rows(eigenvalues_, g).array();
      problem.tested_traces[g] = (layout_.block(tested_blocks, g).diagonal().array() * l).sum();
      problem.null_leverage +=
          (layout_.block(tested_blocks, g).diagonal().array() * l * (1 - l)).sum();
    }
    problem.null_leverage /= real(input_.nested.tested.rank());
    return problem;
  }

 private:
  /// Calls use(cluster, its columns of the projection), in parallel.
  void for_each_cluster(const Projection& projection, const char* name,
                        const std::function<void(Index, const ConstMatrixRef&)>& use) const {
    Stage stage(name, real(clusters_.size()));
    parallel_for(clusters_.run_count(), [&](Index index) {
      const Range run = clusters_.run(index);
      if (run.size() == 0) return;
      const Range own{clusters_.places(run.begin).begin, clusters_.places(run.end - 1).end};
      Matrix columns = Matrix::Zero(clusters_.size(), own.size());
      const Indices chosen(order_.begin() + own.begin, order_.begin() + own.end);
      projection.column_adder(chosen)({0, clusters_.size()}, columns);
      for (Index j = 0; j < own.size(); ++j) columns.col(j) = Vector(columns.col(j)(order_));
      for (Index g = run.begin; g < run.end; ++g) {
        use(g,
            columns.middleCols(clusters_.places(g).begin - own.begin, clusters_.places(g).size()));
      }
      stage.advance(real(own.size()));
    });
  }

  auto maker_columns(Index g) {
    return maker_.middleCols(clusters_.places(g).begin, clusters_.places(g).size());
  }

  /// v_g' x_g, for each cluster g.
  Vector sums_by_cluster(const Vector& v, const Eigen::Ref<const Vector>& x) const {
    return Vector::NullaryExpr(layout_.count(), [&](Index g) {
      return layout_.rows(v, g).col(0).dot(layout_.rows(x, g).col(0));
    });
  }

  /// A cluster's block of M0 is the identity in the basis E l^(-1/2), for its eigenvectors E and
  /// eigenvalues l. The basis has zeros where l is below the cutoff.
  void whiten(double cutoff) {
    const Index n = clusters_.size();
    maker_ = large_zeros(n, n);
    whitener_.resize(layout_.entry_count());
    residuals_ = input_.residuals(order_);
    eigenvalues_.resize(n);
    restored_.resize(n);
    whitened_restored_.resize(n);
    for_each_cluster(
        input_.nested.null_maker, "the null model", [&](Index g, const ConstMatrixRef& columns) {
          Eigensystem system;
          system.compute(layout_.rows(columns, g));
          layout_.rows(eigenvalues_, g) = system.values;
          const Array roots = system.values.array().max(cutoff).sqrt();
          const Vector scales = (system.values.array() > cutoff).select(roots.inverse(), 0);
          const Matrix basis = system.vectors * scales.asDiagonal();
          layout_.block(whitener_, g) = basis.transpose();
          add_block_product(maker_columns(g), columns, basis);
          const Vector whitened = basis.transpose() * layout_.rows(residuals_, g);
          const Vector scaled = whitened.array() * roots;
          layout_.rows(residuals_, g) = whitened;
          layout_.rows(whitened_restored_, g) = scaled;
          layout_.rows(restored_, g) = basis * scaled;
        });
    parallel_pieces({0, n}, 8, [&](Range some) {
      auto columns = maker_.middleCols(some.begin, some.size());
      columns = blocks_times(layout_, whitener_, columns);
    });
  }

  /// Sets form_gh = v_g' B_gh v_h, and returns the whitened blocks of B.
  Vector set_tested_part(Matrix& form) const {
    Vector blocks(layout_.entry_count());
    for_each_cluster(
        input_.nested.tested, "the tested directions", [&](Index g, const ConstMatrixRef& columns) {
          const auto whitener = layout_.block(whitener_, g);
          layout_.block(blocks, g) = block_product(
              block_product(whitener, layout_.rows(columns, g)), whitener.transpose());
          symmetrise(layout_.block(blocks, g));
          form.col(g) = sums_by_cluster(restored_, columns * layout_.rows(restored_, g));
        });
    return blocks;
  }

  Vector compress(const Vector& blocks) {
    Vector image(blocks.size());
    parallel_for(layout_.count(), [&](Index g) {
      const auto columns = maker_columns(g);
      layout_.block(image, g) =
          block_product(columns.transpose(), blocks_times(layout_, blocks, columns));
      symmetrise(layout_.block(image, g));
    });
    return image;
  }

  /// form_gh -= v_g' (M0 L M0)_gh v_h, for g >= h.
  void subtract_centring(const Vector& centring, Matrix& form) {
    const Index n = clusters_.size();
    Stage stage("preparing the flips", real(layout_.count()));
    parallel_pieces({0, layout_.count()}, 96, [&](Range some) {
      Matrix spread(n, some.size());
      for (Index g = some.begin; g < some.end; ++g) {
        spread.col(g - some.begin).noalias() =
            maker_columns(g) * layout_.rows(whitened_restored_, g);
      }
      const Index later = n - clusters_.places(some.begin).begin;
      Matrix image = Matrix::Zero(n, some.size());
      add_product(image.bottomRows(later), maker_.bottomRows(later),
                  blocks_times(layout_, centring, spread));
      for (Index g = some.begin; g < some.end; ++g) {
        form.col(g) -= sums_by_cluster(whitened_restored_, image.col(g - some.begin));
      }
      stage.advance(real(some.size()));
    });
  }

  const FlipInput& input_;
  const Partition& clusters_;
  Indices order_;
  BlockLayout layout_;
  Vector whitener_;           // the blocks of O', where O is the whitening basis
  Vector eigenvalues_;        // of the blocks of M0
  Matrix maker_;              // O' M0 O
  Vector residuals_;          // O' e
  Vector restored_;           // v
  Vector whitened_restored_;  // a, with v = O a
};

}  // namespace

FlipProblem dense_flip_problem(const FlipInput& input, const Plan& plan) {
  return DenseRoute(input).solve(plan.cutoff);
}

}  // namespace lotest::detail
