#include "bindings.hpp"
#include "levels/level_access.hpp"

namespace lotest::bindings {
namespace {

using detail::LevelAccess;
using detail::SecondStage;
using detail::ShrunkEffects;

Floats some_contrasts(const SecondStage& stage, Index begin, Index end) {
  const detail::Matrix R =
      stage.contrasts({begin, std::min(end, detail::length(stage.is_identified))});
  return Floats({R.cols(), R.rows()}, R.data());
}

}  // namespace

void bind_levels(py::module_& module) {
  py::class_<EffectsOf>(module, "EffectsOf")
      .def(py::init<Index, Index, Index, bool, std::vector<Index>>());

  py::class_<SecondStage>(module, "SecondStage")
      .def(py::init([](const Model& model, const EffectsOf& which, const detail::Covariates& on,
                       bool over_levels, const PythonOptions& options) {
        const Over over = over_levels ? Over::levels : Over::rows;
        return without_gil(
            [&] { return LevelAccess::second_stage(model, which, on, over, options); });
      }))
      .def("contrasts", &some_contrasts)
      .def_readonly("is_identified", &SecondStage::is_identified)
      .def_property_readonly("dropped_rows", &array_of<SecondStage, &SecondStage::dropped_rows>)
      .def_readonly("levels", &SecondStage::levels)
      .def_readonly("sets", &SecondStage::sets)
      .def_readonly("warnings", &SecondStage::warnings);

  module.def("effects_with_errors",
             [](const Model& model, const EffectsOf& which, const PythonOptions& options) {
               return without_gil([&] { return model.effects_with_errors(which, options); });
             });

  py::class_<ShrunkEffects>(module, "ShrunkEffects")
      .def(py::init([](const Model& model, const EffectsOf& which, const detail::Covariates& toward,
                       bool by_size, const PythonOptions& options) {
        return without_gil(
            [&] { return LevelAccess::shrink(model, which, toward, by_size, options); });
      }))
      .def_readonly("effects", &ShrunkEffects::effects)
      .def_property_readonly("reliability", &array_of<ShrunkEffects, &ShrunkEffects::reliability>)
      .def_property_readonly("shrunk", &array_of<ShrunkEffects, &ShrunkEffects::shrunk>)
      .def_property_readonly("low", &array_of<ShrunkEffects, &ShrunkEffects::low>)
      .def_property_readonly("high", &array_of<ShrunkEffects, &ShrunkEffects::high>)
      .def_readonly("prior_variance", &ShrunkEffects::prior_variance)
      .def_readonly("prior_stderr", &ShrunkEffects::prior_stderr);
}

}  // namespace lotest::bindings
