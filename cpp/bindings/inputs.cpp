#include "bindings.hpp"
#include "linalg/union_find.hpp"
#include "plan/plan.hpp"
#include "projection/two_factors/coded_data.hpp"
#include "runtime/memory.hpp"

namespace lotest::bindings {
namespace {

void require_dimensions(const py::array& array, Index dimensions) {
  if (array.ndim() != dimensions)
    throw py::type_error("an array of the wrong shape reached the core");
}

std::vector<Index> to_indices(const Integers& array) {
  return {array.data(), array.data() + array.size()};
}

/// The connected sets of two factors on all rows but some, which come in increasing order.
Index count_sets(const ShortIntegers& first, Index first_levels, const ShortIntegers& second,
                 Index second_levels, const Integers& unused) {
  const Index levels = first_levels + second_levels + 2;  // with a reference level each
  detail::UnionFind sets(levels);
  std::vector<bool> is_seen(levels);
  Index count = 0;
  std::pair<Index, Index> last{-1, -1};
  for (Index row = 0, next = 0; row < first.size(); ++row) {
    if (next < unused.size() && unused.data()[next] == row) {
      ++next;
      continue;
    }
    const Index a = first.data()[row] + 1;
    const Index b = second.data()[row] + first_levels + 2;
    if (std::exchange(last, {a, b}) == std::pair(a, b)) continue;
    count += (is_seen[a] ? 0 : 1) + (is_seen[b] ? 0 : 1) - (sets.join(a, b) ? 1 : 0);
    is_seen[a] = is_seen[b] = true;
  }
  return count;
}

/// Each factor is its codes, its levels and whether it is absorbed. Python has checked the values.
std::shared_ptr<detail::CodedData> copy_coded(
    const Floats& y, const std::vector<Floats>& columns,
    const std::vector<std::tuple<py::array, Index, bool>>& factors) {
  const Index rows = y.size();
  detail::require_memory(detail::real(rows) * (detail::real(detail::length(columns) + 1) +
                                               0.5 * detail::real(detail::length(factors) + 1)),
                         "a copy of the data", "use a subsample");
  auto data = std::make_shared<detail::CodedData>();
  data->y.resize(rows);
  data->X = detail::large_matrix(rows, detail::length(columns));
  const auto copy = [&](const Floats& array, double* out) {
    const VectorView values = to_vector(array);
    if (values.size != rows) throw py::type_error("columns of unequal length reached the core");
    for (Index row = 0; row < rows; ++row) out[row] = values[row];
  };
  copy(y, data->y.data());
  for (Index j = 0; j < data->X.cols(); ++j) copy(columns[j], &data->X(0, j));
  for (const auto& [given, levels, is_absorbed] : factors) {
    const ShortIntegers codes(given);
    data->factors.push_back({{codes.data(), codes.data() + codes.size()}, levels, is_absorbed});
  }
  return data;
}

/// Read-only views of y, each column and each factor's codes, which keep their owner alive.
std::vector<py::array> views_of(const py::object& owner) {
  const auto& data = owner.cast<const detail::CodedData&>();
  const Index rows = data.y.size();
  std::vector<py::array> views{Floats(rows, data.y.data(), owner)};
  for (const auto column : data.X.colwise()) views.push_back(Floats(rows, column.data(), owner));
  for (const auto& own : data.factors)
    views.push_back(ShortIntegers(rows, own.codes.data(), owner));
  for (const py::array& view : views) view.attr("setflags")("write"_a = false);
  return views;
}

}  // namespace

VectorView to_vector(const std::optional<Floats>& array) {
  if (!array) return {};
  require_dimensions(*array, 1);
  return {array->data(), array->shape(0), array->strides(0) / array->itemsize()};
}

MatrixView to_matrix(const std::optional<Floats>& array) {
  if (!array) return {};
  require_dimensions(*array, 2);
  return {array->data(), array->shape(0), array->shape(1), array->strides(0) / array->itemsize(),
          array->strides(1) / array->itemsize()};
}

// These hold views, so each keeps the arrays that it is given alive.
void bind_inputs(py::module_& module) {
  module.def("count_sets", &count_sets);
  using Optional = const std::optional<Floats>&;
  py::class_<Data>(module, "Data")
      .def(py::init([](const Floats& y, Optional X, Optional weights) {
             return Data(to_vector(y), to_matrix(X), to_vector(weights));
           }),
           py::kw_only(), "y"_a.noconvert(), "X"_a.noconvert(), "weights"_a.noconvert(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def(
          "set_sparse",
          [](Data& data, Index rows, const Integers& starts, const Integers& row_indices,
             const py::array_t<double, py::array::c_style>& values) {
            data.sparse = {rows, starts.size() - 1, starts.data(), row_indices.data(),
                           values.data()};
          },
          py::kw_only(), "rows"_a, "starts"_a.noconvert(), "row_indices"_a.noconvert(),
          "values"_a.noconvert(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(),
          py::keep_alive<1, 5>())
      .def(
          "add_factor",
          [](Data& data, const Integers& codes, Index levels, bool is_absorbed) {
            data.factors.emplace_back(codes.data(), codes.size(), levels).is_absorbed = is_absorbed;
          },
          py::kw_only(), "codes"_a.noconvert(), "levels"_a, "is_absorbed"_a,
          py::keep_alive<1, 2>());

  py::class_<detail::CodedData, std::shared_ptr<detail::CodedData>>(module, "CodedData")
      .def(py::init(&copy_coded), "y"_a, "columns"_a, "factors"_a)
      .def_static("suits", &detail::suits_two_factors, "rows"_a, "dense"_a, "levels"_a)
      .def("views", &views_of);

  py::class_<Hypothesis>(module, "Hypothesis")
      .def(py::init([](const Integers& zero, const std::vector<Integers>& equal, Optional R,
                       Optional q, const Data* null) {
             Hypothesis hypothesis{to_indices(zero), {}, to_matrix(R), to_vector(q), null};
             for (const Integers& set : equal) hypothesis.equal_columns.push_back(to_indices(set));
             return hypothesis;
           }),
           py::kw_only(), "zero"_a, "equal"_a, "R"_a.noconvert(), "q"_a.noconvert(), "null"_a,
           py::keep_alive<1, 4>(), py::keep_alive<1, 5>(), py::keep_alive<1, 6>());
}

}  // namespace lotest::bindings
