// Summaries of Python's records, which may have been pickled long ago and have the user's names.
#include "bindings.hpp"
#include "report/coefficients.hpp"
#include "report/tests.hpp"
#include "report/variances.hpp"

namespace lotest::bindings {
namespace {

using detail::Report;
using detail::Texts;
using detail::TextTable;

// A name from a file may hold lone surrogates, which pybind11's own conversion refuses.
std::string from_python(py::handle text) {
  return py::bytes(py::str(text).attr("encode")("utf-8", "surrogatepass"));
}
py::object to_python(const std::string& text) {
  return py::bytes(text).attr("decode")("utf-8", "surrogatepass");
}

Texts texts_from(py::handle texts) {
  Texts found;
  for (const py::handle own : texts) found.push_back(from_python(own));
  return found;
}
py::list to_python(const Texts& texts) {
  py::list found;
  for (const std::string& own : texts) found.append(to_python(own));
  return found;
}

py::tuple to_python(const TextTable& table) {
  py::list rows;
  for (const Texts& own : table.rows) rows.append(to_python(own));
  return py::make_tuple(to_python(table.columns), to_python(table.labels), rows);
}

py::tuple to_python(const Report& report) {
  py::list facts;
  for (const auto& [label, value] : report.facts)
    facts.append(py::make_tuple(to_python(label), to_python(value)));
  return py::make_tuple(to_python(report.title), facts, to_python(report.remarks),
                        to_python(report.table));
}

/// Sets members from a record's fields. A field that is None leaves its member as it is.
class Fields {
 public:
  explicit Fields(py::handle record) : record_(record) {}

  template <class Member>
  const Fields& operator()(const char* name, Member& member) const {
    const py::object field = record_.attr(name);
    if (field.is_none()) return *this;
    if constexpr (std::is_same_v<Member, std::string>) {
      member = from_python(field);
    } else if constexpr (std::is_same_v<Member, Texts>) {
      member = texts_from(field);
    } else {
      member = field.cast<Member>();
    }
    return *this;
  }

 private:
  py::handle record_;
};

detail::Dropped dropped_from(py::handle record) {
  detail::Dropped dropped{static_cast<Index>(py::len(record.attr("dropped_rows")))};
  const Fields read(record);
  read("dropped_missing", dropped.missing)("dropped_zero_weight", dropped.zero_weight);
  read("dropped_by_fit", dropped.by_fit);
  return dropped;
}

template <class Result>
Result test_from(const Fields& read) {
  Result own;
  read("statistic", own.statistic)("pvalue", own.pvalue)("alpha", own.alpha)("reject", own.reject);
  read("df_num", own.df_num)("df_denom", own.df_denom)("nobs", own.nobs)("clusters", own.clusters);
  read("dropped_restrictions", own.dropped_restrictions)("hypothesis", own.hypothesis);
  read("warnings", own.warnings);
  return own;
}

py::tuple describe_ftest(py::handle record) {
  const Fields read(record);
  auto own = test_from<FTestResult>(read);
  read("critical_value", own.critical_value)("classical_pvalue", own.classical_pvalue);
  read("null_variance", own.null_variance)("variance_stderr", own.variance_stderr);
  read("pvalue_range", own.pvalue_range)("failure_share", own.failure_share);
  read("restricted", own.restricted)("critical", own.critical)("method", own.method);
  read("flips", own.flips)("information_share", own.information_share)("centring", own.centring);
  read("flip_statistics", own.flip_statistics)("centring_bias", own.centring_bias);
  read("exact_ranks", own.exact_ranks)("effective_clusters", own.effective_clusters);
  read("studentized", own.studentized)("differenced_pairs", own.differenced_pairs);
  read("could_difference", own.could_difference);
  detail::TestLabels labels{{}, from_python(record.attr("quantile")) == "simulate"};
  if (!record.attr("cluster_name").is_none())
    labels.cluster_name = from_python(record.attr("cluster_name"));
  own.notes = detail::caveats(own, dropped_from(record), labels);
  detail::append(own.notes, texts_from(record.attr("notes")));
  return to_python(detail::describe(own, labels));
}

py::tuple describe_wald(py::handle record, Wald kind) {
  const Fields read(record);
  auto own = test_from<WaldResult>(read);
  own.kind = kind;
  read("covariance", own.covariance)("df_clustered", own.df_clustered);
  own.notes = detail::caveats(own, dropped_from(record));
  detail::append(own.notes, texts_from(record.attr("notes")));
  return to_python(detail::describe(own));
}

py::tuple describe_decomposition(py::handle record) {
  const Fields read(record);
  Decomposition own;
  read("alpha", own.alpha)("outcome_variance", own.outcome_variance)("nobs", own.nobs);
  read("movers", own.movers)("leave_out", own.leave_out)("method", own.method);
  read("warnings", own.warnings)("clusters", own.clusters)("r_squared", own.r_squared);
  own.over = from_python(record.attr("over")) == "levels" ? Over::levels : Over::rows;
  detail::Indices lost;
  for (const auto& [name, count] : py::dict(record.attr("levels"))) {
    own.names.push_back(from_python(name));
    own.levels.push_back(count.cast<Index>());
    lost.push_back(record.attr("dropped_levels")[name].cast<Index>());
  }
  const py::object shares = record.attr("shares");
  for (const auto& [name, row] : py::dict(record.attr("components"))) {
    const auto number = [fields = row](const char* key) {
      return fields[key].template cast<double>();
    };
    Component& part = own.components.emplace_back(
        Component{number("plug_in"), number("estimate"), number("stderr"), number("conf_low"),
                  number("conf_high"), number("probing_error")});
    part.name.text = from_python(name);
    if (!shares.is_none() && shares.contains(name)) part.share = shares[name].cast<double>();
  }
  Texts notes = detail::caveats(own, dropped_from(record), lost);
  detail::append(notes, texts_from(record.attr("notes")));
  for (const std::string& text : notes) own.notes.push_back({text, {}});
  return to_python(detail::describe(own));
}

py::tuple coefficient_table(py::handle frame) {
  Contrasts own;
  own.kind = from_python(frame.attr("attrs")["kind"]);
  own.names = texts_from(frame.attr("index"));
  for (const auto& [name, column] :
       {std::pair("estimate", &own.estimates), std::pair("stderr", &own.standard_errors),
        std::pair("df", &own.df), std::pair("pvalue", &own.pvalues),
        std::pair("conf_low", &own.conf_low), std::pair("conf_high", &own.conf_high)})
    *column = frame[name].attr("tolist")().cast<std::vector<double>>();
  return to_python(detail::coefficient_table(own, texts_from(frame["note"])));
}

py::object as_text(py::handle given) {
  Report report{from_python(given.attr("title")), {}, texts_from(given.attr("remarks"))};
  for (const py::handle fact : given.attr("facts")) {
    const Texts both = texts_from(fact);
    report.facts.emplace_back(both.at(0), both.at(1));
  }
  const py::object table = given.attr("table");
  report.table = {texts_from(table.attr("columns")), texts_from(table.attr("labels")), {}};
  for (const py::handle row : table.attr("rows")) report.table.rows.push_back(texts_from(row));
  return to_python(detail::as_text(report));
}

py::list row_warnings(py::handle names, py::handle notes, py::handle few_clusters,
                      const std::string& kind, bool may_be_lost) {
  py::list found;
  for (const Remark& own : detail::row_warnings(texts_from(names), texts_from(notes),
                                                texts_from(few_clusters), kind, may_be_lost))
    found.append(py::make_tuple(own.cause, to_python(own.text)));
  return found;
}

}  // namespace

void bind_reports(py::module_& module) {
  module.attr("NOT_IDENTIFIED") = detail::kNotIdentified;
  module.attr("LOST_TO_LEVERAGE") = detail::kLostToLeverage;
  module.def("describe_ftest", &describe_ftest)
      .def("describe_wald", &describe_wald)
      .def("describe_decomposition", &describe_decomposition)
      .def("coefficient_table", &coefficient_table)
      .def("as_text", &as_text)
      .def("row_warnings", &row_warnings)
      .def("errors_of", &detail::errors_of)
      .def("valid_with", &detail::valid_with)
      .def("format_pvalue", &detail::format_pvalue)
      .def("dropped_remarks",
           [](py::handle record) { return detail::dropped_remarks(dropped_from(record)); })
      .def("closing_remarks", [](py::handle notes, py::handle warnings) {
        return to_python(detail::closing_remarks(texts_from(notes), texts_from(warnings)));
      });
}

}  // namespace lotest::bindings
