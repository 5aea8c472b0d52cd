#include "tools/python/binding/job.hpp"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>

namespace weft::python {
namespace {

/// Not a weft::Error, so that no kernel takes it for a fault that it can mend.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("an earlier use of this object was interrupted; make it again") {}
};

std::atomic<int> running_jobs = 0;

/// The destructors of the libraries must not run under a job that was left behind.
void guard_the_exit() {
#ifdef __GLIBC__
  on_exit(
      [](int status, void*) {
        if (running_jobs == 0) return;
        std::fflush(nullptr);
        std::_Exit(status);
      },
      nullptr);
#endif
}

}  // namespace

void Channel::check() const {
  if (is_cancelled_.load(std::memory_order_relaxed)) throw Interrupted();
}

void Channel::ask(std::size_t callback, const Request& request) {
  Waiting own{callback, &request};
  std::unique_lock lock(mutex_);
  check();
  waiting_.push_back(&own);
  for_caller_.notify_one();
  for_kernels_.wait(lock, [&] { return own.is_served || is_cancelled_; });
  std::erase(waiting_, &own);
  check();
}

std::size_t Job::keep(nb::handle callback) {
  callbacks_.append(callback);
  return callbacks_.size() - 1;
}

bool Job::serve_for_a_moment() {
  Channel& shared = *channel_;
  Channel::Waiting* next = nullptr;
  {
    const nb::gil_scoped_release without_gil;
    std::unique_lock lock(shared.mutex_);
    shared.for_caller_.wait_for(lock, std::chrono::milliseconds(50),
                                [&] { return shared.is_finished_ || !shared.waiting_.empty(); });
    if (shared.is_finished_) return true;
    if (!shared.waiting_.empty()) {
      next = shared.waiting_.front();
      shared.waiting_.pop_front();
    }
  }
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
  if (next == nullptr) return false;
  (*next->request)(callbacks_[next->callback]);
  const std::lock_guard lock(shared.mutex_);
  next->is_served = true;
  shared.for_kernels_.notify_all();
  return false;
}

void Job::wait_for(std::function<void()> work) {
  channel_->check();
  channel_->is_finished_ = false;
  std::thread thread([shared = channel_, work = std::move(work)]() mutable {
    ++running_jobs;
    try {
      std::exchange(work, {})();
    } catch (...) {
      shared->failure_ = std::current_exception();
    }
    --running_jobs;
    const std::lock_guard lock(shared->mutex_);
    shared->is_finished_ = true;
    shared->for_caller_.notify_one();
  });
  try {
    while (!serve_for_a_moment()) continue;
  } catch (...) {
    std::unique_lock lock(channel_->mutex_);
    channel_->is_cancelled_ = true;
    channel_->for_kernels_.notify_all();
    const bool has_ended =
        channel_->for_caller_.wait_for(lock, std::chrono::milliseconds(200), [&] { return channel_->is_finished_; });
    lock.unlock();
    has_ended ? thread.join() : thread.detach();
    if (!has_ended) guard_the_exit();
    throw;
  }
  thread.join();
  if (channel_->failure_) std::rethrow_exception(std::exchange(channel_->failure_, {}));
}

}  // namespace weft::python
