// How long calls run: on a thread of their own, while the caller waits without the GIL.
//
// Kernels never touch Python. One that needs a callback posts a request, which the caller's thread serves. So Ctrl-C,
// or an exception in a callback, can return at once: the job is left behind, and ends at its next check.
#pragma once

#include <nanobind/nanobind.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

namespace weft::python {

namespace nb = nanobind;

/// What the threads of a job share. It holds no Python object.
class Channel {
 public:
  using Request = std::function<void(nb::handle callback)>;

  /// Throws if the caller has left.
  void check() const;
  /// Returns when the caller's thread has run the request.
  void ask(std::size_t callback, const Request& request);

 private:
  friend class Job;
  struct Waiting {
    std::size_t callback;
    const Request* request;
    bool is_served = false;
  };

  std::atomic<bool> is_cancelled_ = false;
  std::mutex mutex_;
  std::condition_variable for_caller_;
  std::condition_variable for_kernels_;
  std::deque<Waiting*> waiting_;
  bool is_finished_ = false;
  std::exception_ptr failure_;
};

class Job {
 public:
  const std::shared_ptr<Channel>& channel() const { return channel_; }
  /// Returns its number, for Channel::ask().
  std::size_t keep(nb::handle callback);

  /// `work` may outlast the call, so it must own all that it uses, and nothing of Python's.
  template <class Work>
  auto run(Work work) {
    const auto result = std::make_shared<std::optional<std::invoke_result_t<Work&>>>();
    wait_for([result, work = std::move(work)]() mutable { result->emplace(work()); });
    return std::move(result->value());
  }

 private:
  void wait_for(std::function<void()> work);
  /// Returns whether the work has finished.
  bool serve_for_a_moment();

  std::shared_ptr<Channel> channel_ = std::make_shared<Channel>();
  nb::list callbacks_;
};

/// For work without callbacks.
template <class Work>
auto interruptibly(Work work) {
  return Job().run(std::move(work));
}

}  // namespace weft::python
