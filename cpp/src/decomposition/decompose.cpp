#include "decomposition/decompose.hpp"

#include "decomposition/full_table.hpp"
#include "plan/plan.hpp"
#include "runtime/message.hpp"
#include "runtime/options.hpp"

namespace lotest::detail {
namespace {

using Unit = LeaveOutSample::Unit;

/// Across groups, effects are compared within each.
Levels centring_classes(const LeaveOutSample& sample) {
  if (!sample.is_across()) return sample.classes;
  const Indices& groups = sample.request.crossing.groups;
  Levels classes;
  classes.count = *std::max_element(groups.begin(), groups.end()) + 2;
  for (const Index level : sample.firm.codes)
    classes.codes.push_back(shortened(level < length(groups) ? groups[level] + 1 : 0));
  return classes;
}

Index count_distinct(const LeaveOutSample& sample, const ShortIndices& codes, Index count) {
  std::vector<bool> is_met(count);
  for (const Index row : sample.rows) is_met[codes[row]] = true;
  return std::count(is_met.begin(), is_met.end(), true);
}

/// The model on a sample in which the firms stay identified, whichever unit is left out.
class Study {
 public:
  Study(const Regression& regression, const Components& request, const Options& options,
        bool leaves_out_clusters)
      : regression_(regression),
        options_(options),
        sample_(regression.sample(), request, options.clusters, leaves_out_clusters),
        controls_(regression, sample_) {
    constexpr int kRounds = 30;
    for (int round = 0; !fit_model(); ++round) {
      if (round == kRounds)
        throw UnusableClusters(
            "too many effects rest on single clusters or rows; use smaller clusters, or fewer "
            "terms");
    }
  }

  Decomposition run() {
    Decomposition result;
    describe_sample(result);
    Table table;
    const auto [movers, nested] = sample_.count_movers();
    result.movers = movers;
    const bool holds_workers = sample_.unit == Unit::kCluster && 2 * nested >= movers;
    estimate_request(holds_workers, table, result);
    result.plan =
        describe_blocks(model_->span().shape(), table.probes, 40 * real(length(model_->rows)));
    warn_of_controls(result);
    fit_.reset();
    model_.reset();
    if (sample_.request.is_full) {
      const Stayers::Rule rule = holds_workers ? Stayers::Rule::kBounded : Stayers::Rule::kOwnRows;
      result.outcome_variance =
          complete_table(regression_, sample_, controls_, rule, options_, table, result);
    }
    set_components(table, result);
    note_dependence(result);
    return result;
  }

 private:
  /// Returns false if some levels had to be dropped.
  bool fit_model() {
    fit_.reset();
    model_.reset();
    const Index units = sample_.cluster.empty()
                            ? length(sample_.rows) / 5
                            : count_distinct(sample_, sample_.cluster, sample_.used.size());
    release_free_memory(sample_.used.size());
    const bool collapses = sample_.takes_controls_as_known() ||
                           (!sample_.is_of_slopes() && subtracts_controls(units, controls_.count));
    model_ = std::make_unique<EffectsModel>(regression_, sample_, controls_,
                                            centring_classes(sample_), collapses, options_);
    entries_ = LeaveOutFit::entries_of(*model_);
    // The choice of rows sees to a factor by itself, and to two unless a cluster has several
    // workers.
    if (collapses && (sample_.unit != Unit::kCluster || !sample_.has_workers() ||
                      lie_within(model_->parts(Unit::kCluster), *model_->span().groups())))
      return true;
    fit_ = std::make_unique<LeaveOutFit>(*model_, sample_.unit, options_, true, entries_);
    const LostLevels lost(*model_, controls_, fit_->hidden());
    is_arbitrary_ = lost.is_arbitrary;
    has_mean_ = !lost.has_no_mean && !sample_.request.is_relative;
    if (!lost.levels.empty()) sample_.drop(lost.levels);
    return lost.levels.empty();
  }

  void describe_sample(Decomposition& result) {
    const Sample& used = sample_.used;
    std::vector<bool> is_used(used.given_rows);
    for (const Index row : sample_.rows) is_used[used.rows[row]] = true;
    for (Index row = 0; row < used.given_rows; ++row) {
      if (!is_used[row]) result.dropped_rows.push_back(row);
    }
    result.nobs = length(sample_.rows);
    result.alpha = options_.alpha;
    result.over = sample_.request.over;
    result.leave_out = sample_.unit == Unit::kRow     ? "row"
                       : sample_.unit == Unit::kMatch ? "match"
                                                      : "cluster";
    if (!sample_.cluster.empty())
      result.clusters = count_distinct(sample_, sample_.cluster, used.size());
    for (const Index factor : sample_.request.factors) {
      const Levels& own = factor == sample_.worker.factor ? sample_.worker : sample_.firm;
      result.levels.push_back(count_distinct(sample_, own.codes, own.count));
    }
    Vector net = regression_.outcome(true) - controls_.fit;
    result.outcome_variance = centre_within(sample_, sample_.classes, net);
    controls_.fit.resize(0);
    if (sample_.classes.count == 1) return;
    result.notes.push_back(remark("This is the variance within each of the ", sample_.classes.count,
                                  " connected sets with ", named::factor(sample_.classes.factor),
                                  "."));
    if (std::count(controls_.of_firms.begin(), controls_.of_firms.end(), sample_.classes.factor) >
        0)
      result.notes.back() =
          remark("This is the variance within each ", named::factor(sample_.classes.factor), ".");
  }

  /// A worker's effect cannot be told from the mean of that worker's errors, so for its variance
  /// jobs are left out.
  KnownForms estimate_workers(const Atoms& atoms, Table& table, Decomposition& result) const {
    LeaveOutFit jobs(*model_, Unit::kMatch, options_, false, entries_);
    jobs.aim_at(atoms.targets, Stayers::Rule::kBorrowed, 0);
    std::vector<TableRow> rows;
    for (Index population = 0; population < length(atoms.targets.populations); ++population) {
      if (population % atoms.per_group < 2)
        rows.push_back({{}, TableRow::Kind::kSum, {{{{{population, 0, 0}, 1.0}}, 1}}});
    }
    const std::vector<Component> found = estimate_rows(jobs, rows, {}, 0, options_.alpha);
    KnownForms known;
    for (Index at = 0; at < length(rows); ++at)
      known[rows[at].powers[0].first.begin()->first] = found[at];
    table.probes = jobs.probes_used();
    const Remark workers = named::factor(sample_.worker.factor);
    warn(result, WarningCause::other, "var(", workers,
         "), and so the correlation, assume that errors are ",
         "independent across jobs, since an effect cannot be told from the mean error of its own "
         "cluster. ",
         "It is too high if shocks outlast jobs",
         jobs.problem().stayers.members.empty()
             ? ""
             : ", or if stayers' job shocks vary more than movers' at like firms");
    result.notes.push_back(
        remark("var(", named::factor(sample_.firm.factor),
               ") and the covariance allow for any dependence ",
               "within a cluster. The covariance's standard error is an upper bound."));
    return known;
  }

  void estimate_request(bool holds_workers, Table& table, Decomposition& result) {
    const Atoms atoms = Atoms::of_request(*model_, controls_);
    if (sample_.is_across() || sample_.is_of_slopes()) result.levels = {atoms.compared};
    if (sample_.is_across() && is_arbitrary_) {
      refuse(
          "the effects in each group cannot be told from the other terms, though their differences "
          "may be; ",
          "decompose those as slopes, as in firm[[black]]");
    }
    release_free_memory(sample_.used.size());
    const Index workers = sample_.reports_workers ? 0 : -1;
    const KnownForms known =
        holds_workers && workers == 0 ? estimate_workers(atoms, table, result) : KnownForms();
    release_free_memory(sample_.used.size());

    if (fit_ == nullptr)
      fit_ = std::make_unique<LeaveOutFit>(*model_, sample_.unit, options_, false, entries_);
    entries_.reset();
    const bool borrows =
        sample_.unit == Unit::kCluster && workers == 0 && fit_->lies_within_groups();
    const Stayers::Rule rule = holds_workers ? Stayers::Rule::kBounded
                               : borrows     ? Stayers::Rule::kBorrowed
                                             : Stayers::Rule::kOwnRows;
    fit_->aim_at(atoms.targets, rule, workers);
    std::vector<TableRow> rows = rows_of_request(sample_, atoms);
    const bool is_of_groups =
        workers == 0 || (model_->has_groups(sample_.firm.factor) && !sample_.is_across());
    std::vector<Component> found =
        estimate_rows(*fit_, rows, known, is_of_groups ? 0 : -1, options_.alpha);
    for (Index at = 0; at < length(rows) && !has_mean_; ++at) {
      if (rows[at].kind != TableRow::Kind::kMean) continue;
      const double none = std::numeric_limits<double>::quiet_NaN();
      found[at] = with_interval(none, none, none, options_.alpha);
      found[at].name = rows[at].name;
    }
    if (sample_.is_of_slopes() && !has_mean_)
      warn(result, WarningCause::data,
           "the slopes share a part with other terms, as trends do with years, so they have no "
           "mean");
    table.append(rows, found);
    table.probes = std::max(table.probes, fit_->probes_used());

    const Index stayers = length(fit_->problem().stayers.members);
    if (workers < 0 || holds_workers || stayers == 0) return;
    warn(result, WarningCause::other, "var(", named::factor(sample_.worker.factor),
         ") is too high if ",
         borrows ? "the job shocks of its stayers vary more than movers' at like firms, from whom "
                   "they are taken"
                 : "the rows of a stayer share shocks, since they are taken to be independent",
         ". There are ", stayers, " stayers",
         sample_.unit == Unit::kCluster ? "" : "; clusters by that factor allow for such shocks");
  }

  void warn_of_controls(Decomposition& result) const {
    if (!controls_.tangled.text.empty() || (is_arbitrary_ && !sample_.is_of_slopes())) {
      warn(result, WarningCause::data, "the effect of ",
           controls_.tangled.text.empty() ? remark("other terms") : controls_.tangled,
           " cannot be told from those that are decomposed, so the variances rest on an arbitrary ",
           "choice; drop it, and its effect will count as theirs. For age beside worker and year ",
           "effects, keep only a square centred where pay peaks, such as I((age - 45)**2)");
    }
    if (sample_.takes_controls_as_known() &&
        20 * controls_.count > length(model_->rows) - model_->span().groups()->width()) {
      warn(result, WarningCause::other, "the noise in the ", controls_.count,
           " coefficients of the other terms is not corrected for, ",
           "and they are many for this sample, so the estimates may be biased; use fewer controls",
           sample_.has_workers() ? ""
                                 : ". If they are a second large factor, name both to decompose");
    }
  }

  void note_dependence(Decomposition& result) const {
    const bool has_two = sample_.request.factors.size() == 2;
    if (sample_.unit == Unit::kRow && !has_two && !has_clusters(options_)) {
      result.notes.push_back(
          remark("Rows are taken to be independent. Give cluster=... if some share shocks."));
    } else if (sample_.unit == Unit::kMatch && has_two) {
      result.notes.push_back(
          remark("Errors may be correlated within a match, but are taken to be independent across "
                 "matches. "
                 "A stayer has only one, so its rows are taken to be independent: if they share "
                 "shocks, var(",
                 named::factor(sample_.worker.factor), ") is too high."));
    } else if (sample_.unit == Unit::kMatch && result.clusters == 0) {
      result.notes.push_back(remark(
          "Errors are taken to be independent across matches. Give cluster=... to relax that."));
    }
  }

  void set_components(const Table& table, Decomposition& result) const {
    const int exponent = regression_.outcome_exponent();
    result.outcome_variance = std::ldexp(result.outcome_variance, 2 * exponent);
    result.method = table.probes == 0 ? "exact" : "sampled";
    Remark weak, undefined;
    bool is_noisy = false;
    for (Index at = 0; at < length(table.rows); ++at) {
      Component& own = result.components.emplace_back(table.components[at]);
      const TableRow::Kind kind = table.rows[at].kind;
      const int degree = kind == TableRow::Kind::kSum ? 2 : kind == TableRow::Kind::kRatio ? 0 : 1;
      for (double* value : {&own.plug_in, &own.estimate, &own.standard_error, &own.conf_low,
                            &own.conf_high, &own.probing_error})
        *value = std::ldexp(*value, degree * exponent);
      const auto list = [&](Remark& names) {
        if (names.text.size() < 100)
          names = remark(names, names.text.empty() ? "" : ", ", own.name);
        else if (names.text.back() != '.')
          names = remark(names, ", ...");
      };
      if (own.has_bottleneck) list(weak);
      if (std::isnan(own.estimate) && kind != TableRow::Kind::kMean) list(undefined);
      is_noisy = is_noisy || 3 * own.probing_error > own.standard_error;
    }
    if (is_noisy) {
      warn(result, WarningCause::sampling, "the random probes add an error of over a third of a ",
           "standard error, so the estimates vary with the seed; try probes=", 4 * table.probes);
    }
    if (!weak.text.empty()) {
      warn(result, WarningCause::other, weak,
           ": the estimate is not normally distributed, because there are few levels, or a ",
           "bottleneck that few movers cross. The interval shown allows for that: report it, and "
           "do ",
           "not rely on stderr or on a correlation's interval");
    }
    if (!undefined.text.empty()) {
      warn(result, WarningCause::other, "a variance is estimated at zero or below, so there is no ",
           undefined, "; report the variances and covariances");
    }
  }

  const Regression& regression_;
  const Options& options_;
  LeaveOutSample sample_;
  Controls controls_;
  std::unique_ptr<const EffectsModel> model_;
  std::shared_ptr<const GramInverse> entries_;
  std::unique_ptr<LeaveOutFit> fit_;
  bool is_arbitrary_ = false, has_mean_ = true;
};

}  // namespace

Decomposition decompose(const Regression& regression, const Components& request,
                        const Options& options) {
  const bool is_plain = request.slopes < 0 && !request.crossing.is_compared;
  Options rest = options;
  std::string why;
  if (options.second_clusters.size > 0) {
    why = "two-way clusters cannot be left out; choose one unit";
    rest.clusters = rest.second_clusters = {};
  } else if (has_clusters(options) && request.leave_out == LeaveOut::automatic) {
    try {
      return Study(regression, request, options, true).run();
    } catch (const UnusableClusters& refusal) {
      if (!is_plain) throw;
      why = refusal.what();
    }
  }
  Decomposition result = Study(regression, request, rest, false).run();
  if (!has_clusters(options) || (result.clusters > 0 && result.leave_out == "match" && why.empty()))
    return result;
  warn(result, WarningCause::other, "the clusters are not used",
       result.leave_out == "match" && result.clusters > 0 ? " across levels" : "", ": ",
       result.leave_out == "row" ? "leaving out single rows assumes that all rows are independent"
                                 : "errors may be correlated only within a match",
       why.empty() ? "; give cluster=False to accept that" : ". That is because ", why);
  return result;
}

}  // namespace lotest::detail
