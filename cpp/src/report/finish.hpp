#pragma once

#include "lotest/model.hpp"
#include "report/report.hpp"
#include "sample/sample.hpp"

namespace lotest::detail {

/// Gives the results of one call the names, notes and warnings that Python adds from its own
/// knowledge of the data. In the Python extension it does nothing.
class Finisher {
 public:
  /// `lost_clusters` says that the model was made with clusters, which this call would have used.
  Finisher(const Sample& sample, const Options& options, bool lost_clusters)
      : sample_(sample), options_(options), lost_clusters_(lost_clusters) {}

  void finish(FTestResult& result, const Hypothesis& hypothesis) const;
  void finish(WaldResult& result, const Hypothesis& hypothesis) const;
  void finish(Decomposition& result, const Components& request) const;
  void finish(Effects& result) const;
  /// `rest` is why any other rows were dropped, unless that is their leverage.
  void finish(Contrasts& result, Texts names, const char* rest = nullptr) const;

 private:
  Dropped dropped_of(const Indices& rows) const;
  Index unlabelled() const;
  std::vector<Remark> cluster_warnings(const char* advice = "") const;
  std::string in_words(const Hypothesis& hypothesis) const;

  const Sample& sample_;
  const Options& options_;
  bool lost_clusters_;
};

}  // namespace lotest::detail
