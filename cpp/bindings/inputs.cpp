#include "bindings.hpp"
#include "inference/model_access.hpp"
#include "levels/level_columns.hpp"
#include "sample/connected_sets.hpp"

namespace lotest::bindings {
namespace {

void require_dimensions(const py::array& array, Index dimensions) {
  if (array.ndim() != dimensions)
    throw py::type_error("an array of the wrong shape reached the core");
}

std::vector<Index> to_indices(const Integers& array) {
  return {array.data(), array.data() + array.size()};
}

/// The connected sets of two factors on all rows but some. A reference level is a level too.
Index count_sets(const ShortIntegers& first, Index first_levels, const ShortIntegers& second,
                 Index second_levels, const Integers& unused) {
  std::vector<bool> is_unused(first.size());
  for (Index at = 0; at < unused.size(); ++at) is_unused.at(unused.data()[at]) = true;
  const auto levels_of = [&, a = first.data(), b = second.data()](Index row) {
    using Levels = std::pair<Index, Index>;
    return is_unused[row] ? Levels(-1, -1) : Levels(a[row] + 1, b[row] + 1);
  };
  return detail::connected_sets(first.size(), first_levels + 1, second_levels + 1, levels_of).count;
}

using FactorParts = std::vector<std::tuple<py::array, Index, bool>>;

/// The data's dense columns go on with `columns`. Each factor is its codes, its levels and whether
/// it is absorbed. So neither has to be copied into the form that Data takes.
detail::Input to_input(const Data& data, const std::vector<Floats>& columns,
                       const FactorParts& factors) {
  detail::Input input(data, data.y.size);
  for (const Floats& column : columns) input.columns.push_back(to_vector(column));
  for (const auto& [given, levels, is_absorbed] : factors) {
    const ShortIntegers codes(given);
    input.add_factor(codes.data(), codes.size(), levels, is_absorbed);
  }
  return input;
}

std::shared_ptr<detail::Sample> copy_sample(const Data& data, const std::vector<Floats>& columns,
                                            const FactorParts& factors,
                                            const PythonOptions& options) {
  detail::Input input = to_input(data, columns, factors);
  return without_gil([&] { return detail::ModelAccess::copy(std::move(input), data.y, options); });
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
          py::kw_only(), "codes"_a.noconvert(), "levels"_a, "is_absorbed"_a, py::keep_alive<1, 2>())
      .def(
          "add_slopes",
          [](Data& data, const Integers& codes, Index levels, const Floats& variable) {
            data.slopes.push_back({{codes.data(), codes.size(), levels}, to_vector(variable)});
          },
          py::kw_only(), "codes"_a.noconvert(), "levels"_a, "variable"_a.noconvert(),
          py::keep_alive<1, 2>(), py::keep_alive<1, 4>());

  py::class_<detail::Sample, std::shared_ptr<detail::Sample>>(module, "Sample")
      .def(py::init(&copy_sample), "data"_a, "columns"_a, "factors"_a, "options"_a);

  py::class_<detail::Covariates>(module, "Covariates")
      .def(py::init([](const Data& data, const py::tuple& columns, const FactorParts& factors,
                       const Integers& places, const Integers& terms) {
             return detail::Covariates{to_input(data, columns.cast<std::vector<Floats>>(), factors),
                                       to_indices(places), to_indices(terms)};
           }),
           "data"_a, "columns"_a, "factors"_a, "places"_a, "terms"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>());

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
