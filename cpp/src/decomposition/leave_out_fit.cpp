#include "decomposition/leave_out_fit.hpp"

#include "plan/plan.hpp"
#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

ReducedFit reduce(const EffectsModel& model, const Partition& clusters) {
  const Features features = ReducedFit::features_of(model.span(), clusters);
  Index largest = 0;
  for (Index g = 0; g < clusters.count(); ++g)
    largest = std::max(largest, clusters.places(g).size());
  if (needs_cluster_costs(largest)) {
    Shape shape;
    shape.rows = clusters.size();
    features.describe(shape);
    features.describe_clusters(shape);
    if (!affords_whole_blocks(shape))
      throw UnusableClusters(
          "the clusters touch too many columns of the model to be left out; use smaller ones");
  }
  require_memory(
      real(clusters.size()) * (8 + 3 * features.row_entries()) + 40 * real(features.count()),
      "the decomposition", "use a subsample, or fewer controls");
  return {model.span(), features, model.outcome, model.residuals};
}

}  // namespace

LeaveOutFit::LeaveOutFit(const EffectsModel& model, Unit unit, const Options& options,
                         bool tells_hidden, std::shared_ptr<const GramInverse> entries)
    : model_(model),
      options_(options),
      clusters_(model.parts(unit)),
      lies_within_groups_(model.span().groups() != nullptr &&
                          lie_within(clusters_, *model.span().groups())),
      fit_(reduce(model, clusters_)),
      probes_(decomposition_probes(model.sample().request.probes)) {
  fit_.use(std::move(entries));
  has_probed_ = !decomposes_exactly(model.span().shape(), options) ||
                !(lies_within_groups_ || fit_.provide(fit_.cliques(), model.span(), options));
  if (has_probed_) {
    fit_.invert_by_probes(probes_, options.seed, tells_hidden);
  } else {
    fit_.invert_exactly();
  }
  release_free_memory(clusters_.size());
}

std::shared_ptr<const GramInverse> LeaveOutFit::entries_of(const EffectsModel& model) {
  const Span& span = model.span();
  if (span.gram() == nullptr || span.shape().solver != Solver::kDirect) return nullptr;
  return span.gram()->inverse()->widened([](const auto& /*add*/) {});
}

void LeaveOutFit::aim_at(const Targets& targets, Stayers::Rule rule, Index workers) {
  targets_ = &targets;
  stayers_ = std::make_unique<Stayers>(model_, clusters_, fit_, rule);
  stayers_->set_errors(targets, workers, fit_);
  fit_.hidden.resize(0);
  fit_.residuals.resize(0);
  release_free_memory(clusters_.size());
}

FormEstimates LeaveOutFit::estimate(const Combination& forms) {
  FormEstimates found = estimate_with_entries(forms);
  if (model_.span().gram() != nullptr) fit_.use(model_.span().gram()->inverse());
  return found;
}

FormEstimates LeaveOutFit::estimate_with_entries(const Combination& forms) {
  const Targets& targets = *targets_;
  const Index class_solves =
      targets.has_separate_classes ? 1 : targets.class_count * length(targets.populations);
  if (!has_probed_ && solves_for_classes(class_solves, length(fit_.lines().values), options_)) {
    const ExactCovariance exact(model_.span(), fit_, targets, leave_out_middle(fit_),
                                stayers_.get());
    // With two factors alone, a worker's firms are all that an effect of theirs needs.
    const bool is_held =
        model_.is_collapsed() && lies_within_groups_ && !model_.sample().is_across();
    if (is_held || fit_.provide(exact.cliques(), model_.span(), options_))
      return estimate_forms(problem(), forms, &exact, 0);
  }
  has_probed_ = true;
  return estimate_forms(problem(), forms, nullptr, probes_);
}

}  // namespace lotest::detail
