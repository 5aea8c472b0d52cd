#include "engine/formats/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr mode_t default_mode = 0666;

}

OutputFile::OutputFile(const std::filesystem::path& path) : shown_(path) {
  // A symbolic link is followed, so that it stays a link.
  std::error_code error;
  target_ = std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  if (error) target_ = path;
  struct stat existing {};
  const bool exists = stat(path.c_str(), &existing) == 0;
  if (exists && access(path.c_str(), W_OK) != 0) refuse();
  is_stream_ = exists && !S_ISREG(existing.st_mode);
  if (is_stream_) {
    descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) refuse();
    return;
  }
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ = open(target_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, default_mode);
  }
  if (descriptor_ < 0) {
    name_temporary([&](const char* name) {
      return descriptor_ = open(name, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, default_mode);
    });
  }
  if (exists) fchmod(descriptor_, existing.st_mode & ALLPERMS);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void OutputFile::refuse() const {
  fail<OutputError>("cannot write ", shown_.string(), ": ", std::generic_category().message(errno));
}

void OutputFile::name_temporary(FunctionRef<int(const char*)> create) {
  for (int attempt = 0;; ++attempt) {
    std::filesystem::path name = target_.parent_path() / join(".weft-", getpid(), '-', attempt);
    if (create(name.c_str()) >= 0) {
      temporary_ = std::move(name);
      return;
    }
    if (errno != EEXIST) refuse();
  }
}

void OutputFile::write(std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor_, text.data(), text.size());
    if (written < 0 && errno != EINTR) refuse();
    text.remove_prefix(std::max<ssize_t>(written, 0));
  }
}

void OutputFile::write_each(std::size_t count, FunctionRef<void(std::size_t, std::string&)> format) {
  constexpr std::size_t grain = 512;
  std::vector<std::string> parts(64);
  for (std::size_t first = 0; first < count; first += parts.size() * grain) {
    const std::size_t size = std::min(parts.size() * grain, count - first);
    parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end) {
      std::string text = std::move(parts[begin / grain]);
      text.clear();
      for (std::size_t i = begin; i < end; ++i) format(first + i, text);
      parts[begin / grain] = std::move(text);
    });
    for (std::size_t part = 0; part < chunk_count(size, grain); ++part) write(parts[part]);
  }
}

void OutputFile::commit() {
  if (is_stream_) return;
  // Some file systems report a full disk only now.
  if (fsync(descriptor_) != 0 && errno != EINVAL) refuse();
  if (temporary_.empty()) {
    const std::string open_file = join("/proc/self/fd/", descriptor_);
    name_temporary(
        [&](const char* name) { return linkat(AT_FDCWD, open_file.c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW); });
  }
  if (close(std::exchange(descriptor_, -1)) != 0 || rename(temporary_.c_str(), target_.c_str()) != 0) refuse();
  temporary_.clear();
}

}  // namespace weft::detail
