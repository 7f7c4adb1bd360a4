#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>

#include "lotest/options.hpp"
#include "lotest/views.hpp"

namespace lotest::detail {

/// The indices begin, ..., end - 1.
struct Range {
  Index begin = 0;
  Index end = 0;

  Index size() const { return end - begin; }
  bool contains(Index index) const { return begin <= index && index < end; }
  Index piece_count(Index width) const { return (size() + width - 1) / width; }
  Range piece(Index index, Index width) const {
    return {begin + index * width, std::min(end, begin + (index + 1) * width)};
  }
};

/// For a loop that does little with each row. Their doubles fill one huge page.
constexpr Index kRowsInPiece = Index{1} << 18;

/// Holds the thread count and the progress hook for one public call on this thread.
class Run {
 public:
  explicit Run(const Options& options);
  ~Run();
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  /// Threads that a loop started here would use: one inside another loop.
  static int threads();
  /// Keeps the rest of this call on one thread if it has too few rows to repay waking others.
  static void fit_to(Index rows);
  /// Reports progress now and then, and throws Cancelled if the hook asks for it.
  static void poll();

 private:
  friend class Stage;
  int threads_;
  const ProgressHook& hook_;
  Run* outer_;
  const class Stage* stage_ = nullptr;
  std::chrono::steady_clock::time_point last_report_;  // none yet, so the first poll reports
};

/// A named part of the work, as the progress hook sees it. Any thread may advance it.
class Stage {
 public:
  Stage(const char* name, double total);
  ~Stage();
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;

  void advance(double work);

 private:
  friend class Run;
  const char* name_;
  double total_;
  std::atomic<double> done_{0};
  const Stage* outer_ = nullptr;
};

/// Runs body(0), ..., body(count - 1), serially when nested. The first exception stops the loop
/// and is thrown again outside it. Callers add up per-task results in task order, so that no
/// result depends on the number of threads.
void parallel_for(Index count, const std::function<void(Index)>& body);

inline void parallel_pieces(Range range, Index width, const std::function<void(Range)>& body) {
  parallel_for(range.piece_count(width), [&](Index index) { body(range.piece(index, width)); });
}

}  // namespace lotest::detail
