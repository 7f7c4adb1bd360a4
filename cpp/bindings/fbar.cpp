#include "bindings.hpp"

namespace lotest::bindings {
namespace {

template <double (FBar::*kFunction)(double) const>
py::array_t<double> at_each(const FBar& distribution, const Floats& array) {
  const VectorView points = to_vector(array);
  py::array_t<double> values(points.size);
  for (Index i = 0; i < points.size; ++i) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    values.mutable_at(i) = without_gil([&] { return (distribution.*kFunction)(points[i]); });
  }
  return values;
}

}  // namespace

void bind_fbar(py::module_& module) {
  py::class_<FBar>(module, "FBar")
      .def(py::init([](const Floats& weights, double df) { return FBar(to_vector(weights), df); }))
      .def("spread", &FBar::spread)
      .def("sf", &at_each<&FBar::sf>)
      .def("cdf", &at_each<&FBar::cdf>)
      .def("pdf", &at_each<&FBar::pdf>)
      .def("ppf", &at_each<&FBar::ppf>)
      .def("isf", &at_each<&FBar::isf>);
}

}  // namespace lotest::bindings
