#include "decomposition/table.hpp"

#include "runtime/message.hpp"

namespace lotest::detail {
namespace {

using Kind = TableRow::Kind;

/// Collects the rows of one group of Components::by.
struct RowList {
  void sum(const Remark& name, Combination forms, bool is_in_total = false) {
    rows.push_back(
        {in_group(name, atoms, group), Kind::kSum, {{std::move(forms), 1}}, group, is_in_total});
  }
  void other(Kind kind, const Remark& name, std::vector<std::pair<Combination, double>> powers) {
    rows.push_back({in_group(name, atoms, group), kind, std::move(powers), group});
  }
  Combination form(Index left, Index right, Index which = 0, double weight = 1) const {
    return {{{atoms.population(group, which), left, right}, weight}};
  }

  const Atoms& atoms;
  Index group;
  std::vector<TableRow>& rows;
};

void add(Combination& sum, const Combination& more, double scale = 1) {
  for (const auto& [form, weight] : more) {
    sum[form] += scale * weight;
    if (sum[form] == 0) sum.erase(form);
  }
}

void add_two_factors(const LeaveOutSample& sample, RowList& list) {
  const bool is_swapped = sample.request.factors.front() == sample.firm.factor;
  const std::array<Remark, 2> names{named::factor(sample.worker.factor),
                                    named::factor(sample.firm.factor)};
  const Index first = is_swapped ? 1 : 0;
  for (const Index effect : {first, 1 - first})
    list.sum(remark("var(", names[effect], ")"),
             list.form(effect, effect, list.atoms.per_group == 3 ? 1 + effect : 0), true);
  const Remark both = remark("(", names[first], ", ", names[1 - first], ")");
  list.sum(remark("cov", both), list.form(0, 1));
  list.other(Kind::kRatio, remark("corr", both),
             {{list.form(0, 1), 1}, {list.form(0, 0), -0.5}, {list.form(1, 1), -0.5}});
  if (sample.request.is_full) list.sum(remark("2 cov", both), list.form(0, 1, 0, 2), true);
}

void add_slopes(const LeaveOutSample& sample, RowList& list) {
  const Remark name = remark("(", named::slopes(sample.request.slopes), ")");
  list.sum(remark("var", name), list.form(0, 0));
  list.other(Kind::kMean, remark("mean", name), {{list.form(0, 0), 1}});
  list.other(Kind::kRoot, remark("sd", name), {{list.form(0, 0), 0.5}});
}

void add_across(RowList& list) {
  const Indices& labels = list.atoms.across_labels;
  const Index count = length(labels);
  const auto name = [&](Index at) { return named::across_group(labels[at]); };
  // Both effects stay identified, so the estimate need not depend on their order.
  const auto covariance = [&](Index a, Index b) {
    Combination forms = list.form(a, b, 0, 0.5);
    add(forms, list.form(b, a, 0, 0.5));
    return forms;
  };
  for (Index a = 0; a < count; ++a) list.sum(remark("var(", name(a), ")"), list.form(a, a));
  for (Index a = 0; a < count; ++a) {
    for (Index b = a + 1; b < count; ++b)
      list.sum(remark("cov(", name(a), ", ", name(b), ")"), covariance(a, b));
  }
  if (count == 2) {
    list.other(Kind::kRatio, remark("corr(", name(0), ", ", name(1), ")"),
               {{covariance(0, 1), 1}, {list.form(0, 0), -0.5}, {list.form(1, 1), -0.5}});
    Combination gap = list.form(0, 0);
    add(gap, list.form(1, 1));
    add(gap, covariance(0, 1), -2);
    list.sum(remark("var(", name(1), " - ", name(0), ")"), gap);
    list.other(Kind::kRatio, remark("slope(", name(1), " on ", name(0), ")"),
               {{covariance(0, 1), 1}, {list.form(0, 0), -1}});
    return;
  }
  for (Index lag = 1; lag < count; ++lag) {
    Combination shared, earlier, later;
    for (Index a = 0; a + lag < count; ++a) {
      add(shared, covariance(a, a + lag));
      add(earlier, list.form(a, a));
      add(later, list.form(a + lag, a + lag));
    }
    list.other(Kind::kRatio, remark("corr(lag ", lag, ")"),
               {{shared, 1}, {earlier, -0.5}, {later, -0.5}});
  }
}

/// A part of the outcome: a sum of effects, each as a whole or less its means in the classes.
struct OutcomePart {
  struct Summand {
    Index effect;
    bool is_within;
    double sign;
  };
  Remark name;
  std::vector<Summand> summands;
};

// What the firms' effects have between classes goes to the factor that makes the classes.
std::vector<OutcomePart> outcome_parts(const LeaveOutSample& sample, const Controls& controls) {
  std::vector<OutcomePart> parts;
  const auto add_part = [&](const Remark& name) {
    parts.push_back({name, {{length(parts), false, 1}}});
  };
  if (sample.reports_workers) add_part(named::factor(sample.worker.factor));
  const Index firms = length(parts);
  add_part(named::factor(sample.firm.factor));
  for (const Index factor : controls.others) add_part(named::factor(factor));
  if (controls.has_columns) add_part(remark("controls"));
  if (sample.classes.count == 1) return parts;

  parts[firms].summands[0].is_within = true;
  const auto found =
      std::find(controls.others.begin(), controls.others.end(), sample.classes.factor);
  OutcomePart& between =
      found == controls.others.end()
          ? parts.emplace_back(OutcomePart{named::factor(sample.classes.factor), {}})
          : parts[firms + 1 + (found - controls.others.begin())];
  between.summands.push_back({firms, false, 1});
  between.summands.push_back({firms, true, -1});
  return parts;
}

}  // namespace

Remark in_group(const Remark& name, const Atoms& atoms, Index group) {
  return atoms.by_labels[group] < 0 ? name
                                    : remark(name, " | ", named::by_group(atoms.by_labels[group]));
}

std::vector<TableRow> rows_of_request(const LeaveOutSample& sample, const Atoms& atoms) {
  std::vector<TableRow> rows;
  for (Index group = 0; group < length(atoms.by_labels); ++group) {
    RowList list{atoms, group, rows};
    if (sample.reports_workers) {
      add_two_factors(sample, list);
    } else if (sample.is_of_slopes()) {
      add_slopes(sample, list);
    } else if (sample.is_across()) {
      add_across(list);
    } else {
      list.sum(remark("var(", named::factor(sample.firm.factor), ")"), list.form(0, 0), true);
    }
  }
  return rows;
}

std::vector<TableRow> rows_of_full_table(const LeaveOutSample& sample, const Controls& controls,
                                         const Atoms& atoms) {
  const std::vector<OutcomePart> parts = outcome_parts(sample, controls);
  const Index known = sample.reports_workers ? 2 : 1;
  std::vector<TableRow> rows;
  for (Index group = 0; group < length(atoms.by_labels); ++group) {
    RowList list{atoms, group, rows};
    const auto add_row = [&](const Remark& name, Index a, Index b) {
      Combination forms;
      for (const auto& left : parts[a].summands) {
        for (const auto& right : parts[b].summands) {
          const Index which = left.is_within || right.is_within ? 1 : 0;
          add(forms, list.form(left.effect, right.effect, which,
                               (a == b ? 1 : 2) * left.sign * right.sign));
        }
      }
      if (!forms.empty()) list.sum(name, std::move(forms), true);
    };
    for (Index b = known; b < length(parts); ++b) add_row(remark("var(", parts[b].name, ")"), b, b);
    for (Index b = known; b < length(parts); ++b) {
      for (Index a = 0; a < b; ++a)
        add_row(remark("2 cov(", parts[a].name, ", ", parts[b].name, ")"), a, b);
    }
  }
  return rows;
}

}  // namespace lotest::detail
