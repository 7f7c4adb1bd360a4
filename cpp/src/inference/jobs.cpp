#include "inference/jobs.hpp"

#include <cstring>

#include "flips/explicit_form.hpp"
#include "flips/factored_form.hpp"
#include "flips/studentized_form.hpp"
#include "lotest/build_info.hpp"
#include "runtime/message.hpp"
#include "variance/exact/tile_job.hpp"
#include "variance/sampled/sample_job.hpp"

namespace lotest::detail {
namespace {

std::string heading() { return "lotest " + build_info().version + "\n"; }

/// Each step is one-to-one, so a change within any one word always shows.
std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t sum = bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += sizeof sum) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data() + at, std::min(sizeof word, bytes.size() - at));
    sum = (sum ^ word) * 0x9e3779b97f4a7c15;
    sum ^= sum >> 32;
  }
  return sum;
}

}  // namespace

std::string save_job(const Job& job) {
  Writer out;
  for (const char letter : heading()) out.write(letter);
  job.save(out);
  out.write(checksum(out.written()));
  return std::move(out).bytes();
}

std::unique_ptr<Job> load_job(std::string_view bytes) {
  const std::string own = heading();
  if (bytes.substr(0, own.size()) != own.substr(0, bytes.size())) {
    refuse("executor: a worker with lotest ", build_info().version,
           " got a job from another version; install the same on every worker");
  }
  const std::size_t end = bytes.size() - std::min(bytes.size(), sizeof(std::uint64_t));
  if (end < own.size() ||
      Reader(bytes.substr(end)).next<std::uint64_t>() != checksum(bytes.substr(0, end))) {
    refuse("executor: a job arrived cut short or damaged; check the workers' disks and network");
  }
  Reader in(bytes.substr(own.size(), end - own.size()));
  switch (in.next<int>()) {
    case Job::kTiles:
      return std::make_unique<TileJob>(in);
    case Job::kSamples:
      return std::make_unique<SampleJob>(in);
    case Job::kExplicitFlips:
      return std::make_unique<ExplicitForm>(in);
    case Job::kFactoredFlips:
      return std::make_unique<FactoredForm>(in);
    case Job::kStudentizedFlips:
      return std::make_unique<StudentizedForm>(in);
    default:
      throw std::runtime_error("a job of an unknown kind arrived");
  }
}

}  // namespace lotest::detail
