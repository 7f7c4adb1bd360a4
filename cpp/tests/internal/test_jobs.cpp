// Jobs that are saved, loaded and run elsewhere give what this process gives.
#include "../sample.hpp"
#include "inference/jobs.hpp"
#include "inference/model_access.hpp"
#include "runtime/random.hpp"
#include "suite.hpp"

namespace lotest::detail::test_jobs {

/// Enough rows for three blocks of tiles, with every kind of term and some groups of three.
struct SmallPanel {
  static constexpr Index kRows = 200;
  ::Sample sample{kRows, 3};
  Indices worker, firm;

  SmallPanel() {
    for (Index i = 0; i < kRows; ++i) {
      worker.push_back(i < 12 ? i / 3 : 4 + i / 20);
      firm.push_back(static_cast<Index>(5 * sample.X()(i, 1)));
    }
  }
  Data data() const {
    Data data(sample.y, {&sample.regressors[2], kRows, 1, 3, 1});
    data.factors = {{worker, 14}, {firm, 5}};
    return data;
  }
};

void check_through_bytes(const Options& options, Route route = Route::kAutomatic) {
  const SmallPanel design;
  const Model model(design.data());
  const Hypothesis hypothesis = Hypothesis::equal(design.data().factor_columns(0));
  Index task_count = 0;
  const Executor elsewhere = [&](const Job& job, const Indices& tasks, const char* stage) {
    task_count += length(tasks);
    return run_here(*load_job(save_job(job)), tasks, stage);
  };
  check_same(ModelAccess::ftest(model, hypothesis, options, elsewhere, route),
             ModelAccess::ftest(model, hypothesis, options, {}, route));
  check::that(task_count > 1, "the work was shared out");
}

void tiles() { check_through_bytes({}); }

void samples() {
  Options options;
  options.method = Method::sampled;
  options.rtol = 0.5;
  check_through_bytes(options);
}

void flips() {
  Options options;
  options.critical = Critical::signflip;
  for (const Route route : {Route::kDenseFlips, Route::kFormedFlips, Route::kImplicitFlips})
    check_through_bytes(options, route);
}

void damaged() {
  const SmallPanel design;
  std::string bytes;
  const Executor keep = [&](const Job& job, const Indices& tasks, const char* stage) {
    bytes = save_job(job);
    return run_here(job, tasks, stage);
  };
  ModelAccess::ftest(Model(design.data()), Hypothesis::zero({0}), {}, keep);
  Random random(3, 0);
  for (std::size_t round = 0; round < 400; ++round) {
    const std::size_t at = round < 40 ? round : random.bits() % bytes.size();
    std::string changed = bytes;
    changed[at] = static_cast<char>(changed[at] ^ static_cast<char>(1 + random.bits() % 127));
    check::throws<InputError>(at <= bytes.find('\n') ? "another version" : "damaged",
                              [&] { return load_job(changed); });
    check::throws<InputError>("cut short", [&] { return load_job(bytes.substr(0, at)); });
  }
}

const Suite kSuite(
    "jobs", {{"damaged", damaged}, {"tiles", tiles}, {"samples", samples}, {"flips", flips}});

}  // namespace lotest::detail::test_jobs
