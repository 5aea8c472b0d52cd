#include "engine/base/parallel.hpp"

#include <tbb/blocked_range.h>
#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>
#include <tbb/task_group.h>

#include <atomic>
#include <chrono>
#include <future>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>
#include <weft/threads.hpp>

namespace weft {

ThreadLimit::ThreadLimit(int count) {
  if (count < 1 || count > limits::threads) {
    detail::fail<InputError>("the number of threads must be from 1 to ", limits::threads, ", not ", count);
  }
  control_ = std::make_shared<tbb::global_control>(tbb::global_control::max_allowed_parallelism, count);
}

int thread_count() {
  const auto cap = tbb::global_control::active_value(tbb::global_control::max_allowed_parallelism);
  return std::min(static_cast<int>(cap), tbb::this_task_arena::max_concurrency());
}

namespace detail {
namespace {

using Clock = std::chrono::steady_clock;

thread_local int open_regions = 0;
thread_local Clock::time_point region_start;
thread_local Clock::duration region_total{};

#ifdef WEFT_CHECK_RACES
constexpr bool is_checking_races = true;
#else
constexpr bool is_checking_races = false;
#endif

/// ThreadSanitizer cannot see how a system's oneTBB hands its tasks over, so for it each loop is cut in two.
void on_plain_threads(std::size_t count, FunctionRef<void(std::size_t, std::size_t)> body) {
  std::future<void> second = std::async(std::launch::async, [&] { body(count / 2, count); });
  body(0, count / 2);
  second.get();
}

/// Counts its lifetime towards parallel_seconds().
struct ParallelRegion {
  ParallelRegion() {
    if (open_regions++ == 0) region_start = Clock::now();
  }
  ParallelRegion(const ParallelRegion&) = delete;
  ParallelRegion& operator=(const ParallelRegion&) = delete;
  ~ParallelRegion() {
    if (--open_regions == 0) region_total += Clock::now() - region_start;
  }
};

}  // namespace

double parallel_seconds() { return std::chrono::duration<double>(region_total).count(); }

void parallel_runs(std::size_t count, FunctionRef<void(std::size_t, std::size_t)> body) {
  if (count <= 1) {
    if (count == 1) body(0, 1);
    return;
  }
  const ParallelRegion region;
  if (is_checking_races) return on_plain_threads(count, body);
  // The context keeps a cancellation in the caller's own task group from skipping chunks silently. The isolation keeps
  // this thread from taking up another of the caller's tasks while it waits.
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::this_task_arena::isolate([&] {
    tbb::parallel_for(
        tbb::blocked_range<std::size_t>(0, count),
        [&](const tbb::blocked_range<std::size_t>& range) { body(range.begin(), range.end()); }, context);
  });
}

void run_beside(FunctionRef<void()> here, FunctionRef<void()> elsewhere) {
  if (is_checking_races)
    return on_plain_threads(2, [&](std::size_t first, std::size_t) { first == 0 ? here() : elsewhere(); });
  tbb::this_task_arena::isolate([&] {
    tbb::task_group_context context(tbb::task_group_context::isolated);
    tbb::task_group group(context);
    group.run(elsewhere);
    try {
      here();
    } catch (...) {
      group.cancel();
      group.wait();
      throw;
    }
    const ParallelRegion region;
    group.wait();
  });
}

void parallel_chunks_nofail(std::size_t count, FunctionRef<void(std::size_t)> body) noexcept {
  std::atomic<std::size_t> next = 0;
  const auto drain = [&] {
    for (std::size_t chunk = next++; chunk < count; chunk = next++) body(chunk);
  };
  try {
    parallel_runs(std::min<std::size_t>(count, thread_count()), [&](std::size_t, std::size_t) { drain(); });
  } catch (const std::exception&) {
    drain();
  }
}

}  // namespace detail
}  // namespace weft
