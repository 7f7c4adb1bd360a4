// Eigen's objects and temporaries as input. CI runs this under AddressSanitizer.
#if __has_include(<termios.h>)
#include <termios.h>
#endif
#ifndef CR1
#define CR1 0x200
#endif

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <array>
#include <cstdint>
#include <deque>

#include "sample.hpp"

namespace {

using lotest::Data;
using lotest::Factor;
using lotest::Hypothesis;
using lotest::Index;
using ByRows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

template <class Given>
void check_vector(Given&& given, const Eigen::MatrixXd& expected) {
  const lotest::VectorView view(std::forward<Given>(given));
  check::that(view.size == expected.size(), "the size of a vector");
  for (Index i = 0; i < view.size; ++i) check::that(view[i] == expected(i), "a vector's entry");
}

template <class Given>
void check_matrix(const Given& given) {
  const lotest::MatrixView view(given);
  const Eigen::MatrixXd expected = 1 * given;
  check::that(view.rows == expected.rows() && view.cols == expected.cols(), "a matrix's shape");
  for (Index i = 0; i < view.rows; ++i) {
    for (Index j = 0; j < view.cols; ++j)
      check::that(view(i, j) == expected(i, j), "a matrix's entry");
  }
  if (view.rows > 1 && view.cols > 1) {
    check::throws<lotest::InputError>("no vector", [&] { return lotest::VectorView(given); });
  } else {
    check_vector(given, expected);
    check_vector(Given(given), expected);
  }
}

template <class Matrix>
void blocks_of() {
  const Matrix a = Matrix::Random(6, 5);
  using Strides = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
  check_matrix(a);
  check_matrix(a.transpose());
  check_matrix(a.col(2));
  check_matrix(a.row(2));
  check_matrix(a.leftCols(1));
  check_matrix(a.topRows(1));
  check_matrix(a.topRows(1).transpose());
  check_matrix(a.diagonal());
  check_matrix(a(Eigen::seq(0, 5, 2), Eigen::seq(0, 4, 2)));
  check_matrix(a.col(1)(Eigen::seq(0, 5, 2)));
  check_matrix((2 * a).col(1));
  check_matrix(a.colwise().maxCoeff());
  for (const auto& [rows, cols] : {std::pair(3, 2), {3, 1}, {1, 3}, {1, 1}}) {
    check_matrix(a.block(1, 2, rows, cols));
    check_matrix(a.transpose().block(1, 2, rows, cols));
    check_matrix(Eigen::Map<const Matrix, 0, Strides>(a.data(), rows, cols, Strides(7, 2)));
  }
  check_matrix(Eigen::Map<const Eigen::VectorXd, 0, Eigen::InnerStride<3>>(a.data(), 4));
}

void a_block_stays_a_view() {
  Eigen::MatrixXd a = Eigen::MatrixXd::Zero(3, 2);
  const Data data(a.col(0), a.rightCols(1));
  a.setOnes();
  check::that(data.y[2] == 1 && data.X(2, 0) == 1, "a later change shows");
}

void temporaries_are_kept() {
  const Sample sample(60, 4);
  const Eigen::VectorXd y = Eigen::VectorXd::Map(sample.y.data(), 60);
  const auto load = [&]() -> const Eigen::MatrixXd {
    return ByRows::Map(sample.regressors.data(), 60, 4);
  };
  const auto expected = lotest::ftest(sample.data(), Hypothesis::zero({1, 2}));
  const Hypothesis stored = Hypothesis::linear(
      Eigen::MatrixXd(Eigen::MatrixXd::Identity(4, 4).middleRows(1, 2)), std::array<double, 2>{});
  const std::vector<Data> copies = [&] {
    Data weighted(Eigen::VectorXd(y), load());
    weighted.weights = std::vector<double>(60, 1.0);
    return std::vector<Data>{weighted,
                             {0.5 * (y + y), load()},
                             {std::vector<double>(sample.y), 2 * load()},
                             {Eigen::ArrayXd(y), sample.X(), Eigen::VectorXd::Ones(60)}};
  }();
  for (const Data& data : copies) check_same(lotest::ftest(data, stored), expected);
}

void sparse_matrices() {
  const Sample sample(60, 4);
  ByRows dense = ByRows::Map(sample.regressors.data(), 60, 4);
  dense = (dense.array() > 0.5).select(dense, 0);
  const Hypothesis hypothesis = Hypothesis::zero({1, 3});
  const auto expected = lotest::ftest({sample.y, dense}, hypothesis);
  Eigen::SparseMatrix<double> by_columns = dense.sparseView();
  by_columns.uncompress();
  const Eigen::SparseMatrix<double, Eigen::RowMajor, std::int64_t> by_rows = dense.sparseView();
  Data assigned(sample.y);
  assigned.sparse = Eigen::SparseMatrix<double>(by_columns.transpose()).transpose();
  for (const Data& data : {Data(sample.y, by_columns), Data(sample.y, by_rows), assigned})
    check_same(lotest::ftest(data, hypothesis), expected);
}

std::vector<Index> codes_of(const Factor& factor) {
  return {factor.codes, factor.codes + factor.size};
}

void factors_from_ids() {
  const std::vector<Index> expected{2, 0, 2, 1};
  const char* const words[] = {"c", "a", "c", "b"};
  for (const Factor& own :
       {Factor::from_ids(std::vector<int>{7, -3, 7, 0}), Factor::from_ids(words),
        Factor::from_ids(std::deque<std::string>{"z", "", "z", "y"}),
        Factor::from_ids(std::array<std::uint64_t, 4>{UINT64_MAX, 1, UINT64_MAX, UINT64_MAX - 1}),
        Factor::from_ids(Eigen::Vector4i(9, 1, 9, 5))})
    check::that(codes_of(own) == expected && own.levels == 3, "ids are numbered in order");
  const Factor with_reference({-1, 0, -1, 0, 0}, 1);
  const Factor crossed = Factor::crossed(
      Factor::from_ids(std::vector<bool>{true, true, false, false, true}), with_reference);
  check::that(codes_of(crossed) == std::vector<Index>{3, 2, 1, 0, 2}, "each pair has a level");
  const lotest::Clusters clusters = Factor(with_reference);
  check::that(clusters.labels[0] == 1 && clusters.labels[1] == 0, "a reference level is a cluster");
  check::throws<lotest::InputError>("must agree",
                                    [&] { Factor::crossed(crossed, Factor::from_ids(expected)); });
}

void kinds_beside_termios() {
  const Sample sample(60, 3);
  lotest::Options options;
  std::vector<Index> labels(60);
  for (Index row = 0; row < 60; ++row) labels[row] = row / 3;
  options.clusters = std::move(labels);
  const lotest::Model model(sample.data());
  check::that(model.estimates({1}, options, lotest::Covariance::cr3).kind == "CR3", "the kind");
  check::that(model.wald(Hypothesis::zero({1}), lotest::Wald::cr1, options).clusters == 20,
              "the clusters");
  check::that(CR1 > 0, "the macro is as it was");
}

}  // namespace

int main() {
  return check::run({{"blocks of a matrix by columns", blocks_of<Eigen::MatrixXd>},
                     {"blocks of a matrix by rows", blocks_of<ByRows>},
                     {"a block stays a view", a_block_stays_a_view},
                     {"temporaries are kept", temporaries_are_kept},
                     {"sparse matrices", sparse_matrices},
                     {"factors from ids", factors_from_ids},
                     {"kinds beside termios.h", kinds_beside_termios}});
}
