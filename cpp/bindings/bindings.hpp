#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "lotest/lotest.hpp"

namespace lotest::bindings {

namespace py = pybind11;
using namespace py::literals;

/// Arrays arrive aligned and of the right type, and are never converted.
using Floats = py::array_t<double, 0>;
using Integers = py::array_t<Index, py::array::c_style>;
using ShortIntegers = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

VectorView to_vector(const std::optional<Floats>& array);
MatrixView to_matrix(const std::optional<Floats>& array);

template <class Value>
py::array_t<Value> to_array(const std::vector<Value>& values) {
  return py::array_t<Value>(static_cast<Index>(values.size()), values.data());
}

template <class Result, auto member>
auto array_of(const Result& result) {
  return to_array(result.*member);
}

void run_without_gil(const std::function<void()>& work);
void run_with_gil(const std::function<void()>& work);

template <class Work>
auto without_gil(const Work& work) {
  std::optional<decltype(work())> result;
  run_without_gil([&] { result.emplace(work()); });
  return *std::move(result);  // NOLINT(bugprone-unchecked-optional-access): else work has thrown
}

/// Options whose hook lets Ctrl-C through, and reports to a Python function if there is one.
struct PythonOptions : Options {
  PythonOptions();
  PythonOptions(const PythonOptions&) = delete;
  PythonOptions& operator=(const PythonOptions&) = delete;
  ~PythonOptions() = default;

  py::object report = py::none();
  py::object labels, second_labels;  ///< what the clusters view
};

py::dict to_dict(const BuildInfo& info);

void bind_inputs(py::module_& module);
void bind_options(py::module_& module);
void bind_results(py::module_& module);
void bind_model(py::module_& module);
void bind_levels(py::module_& module);
void bind_reports(py::module_& module);
void bind_fbar(py::module_& module);
void bind_routines(py::module_& module);

}  // namespace lotest::bindings
