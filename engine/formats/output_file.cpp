#include "engine/formats/output_file.hpp"

#include <fcntl.h>
#include <linux/limits.h>
#include <linux/magic.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <cstring>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr mode_t default_mode = 0666;

constexpr int most_links = 40;

bool is_open_on(int descriptor, const struct stat& file) {
  struct stat open_file {};
  return fstat(descriptor, &open_file) == 0 && open_file.st_dev == file.st_dev && open_file.st_ino == file.st_ino;
}

bool copy_attributes(const char* path, int descriptor) {
  std::string names(XATTR_LIST_MAX, '\0');
  std::string value(XATTR_SIZE_MAX, '\0');
  const ssize_t end = listxattr(path, names.data(), names.size());
  for (const char* name = names.data(); name < names.data() + end; name += std::strlen(name) + 1) {
    const ssize_t size = getxattr(path, name, value.data(), value.size());
    if (size < 0 || fsetxattr(descriptor, name, value.data(), size, 0) != 0) return false;
  }
  return true;
}

/// Gives a new file the owner, the rights and the attributes of the one that it is to replace. False if it cannot take
/// its place.
bool can_stand_in(int descriptor, const char* path, const struct stat& old) {
  return old.st_nlink == 1 && fchown(descriptor, old.st_uid, old.st_gid) == 0 &&
         fchmod(descriptor, old.st_mode & ALLPERMS) == 0 && copy_attributes(path, descriptor);
}

}  // namespace

OutputFile::OutputFile(const std::filesystem::path& path) : shown_(path), target_(path) {
  if (!follow_links()) return;
  struct stat existing {};
  const bool exists = stat(target_.c_str(), &existing) == 0;
  if (exists && access(target_.c_str(), W_OK) != 0) refuse();
  // Replacing the file behind a standard stream would cut off all that is printed.
  const int standard = !exists                               ? -1
                       : is_open_on(STDOUT_FILENO, existing) ? STDOUT_FILENO
                       : is_open_on(STDERR_FILENO, existing) ? STDERR_FILENO
                                                             : -1;
  if (standard >= 0 || (exists && !S_ISREG(existing.st_mode))) {
    descriptor_ = standard >= 0 ? fcntl(standard, F_DUPFD_CLOEXEC, 0) : open(target_.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor_ < 0) refuse();
    return;
  }
  const bool is_folder_closed = exists && access(target_.parent_path().c_str(), W_OK) != 0;
  std::error_code unknown;
  draft_folder_ = is_folder_closed ? std::filesystem::temp_directory_path(unknown) : target_.parent_path();
  open_draft();
  const bool can_rename = !exists || (!is_folder_closed && can_stand_in(descriptor_, target_.c_str(), existing));
  ending_ = can_rename ? Ending::rename : Ending::copy;
}

bool OutputFile::follow_links() {
  std::error_code error;
  target_ = std::filesystem::absolute(target_, error);
  for (int links = 0; std::filesystem::is_symlink(target_, error); ++links) {
    errno = ELOOP;
    if (links == most_links) refuse();
    struct statfs system {};
    if (statfs(target_.parent_path().c_str(), &system) != 0 || system.f_type != PROC_SUPER_MAGIC) {
      target_ = target_.parent_path() / std::filesystem::read_symlink(target_, error);
      continue;
    }
    // One of our own descriptors is shared, so that its position moves on. Another process's is appended to.
    const int number = std::atoi(target_.filename().c_str());
    struct stat file {};
    const bool is_own = stat(target_.c_str(), &file) == 0 && is_open_on(number, file);
    descriptor_ = is_own ? fcntl(number, F_DUPFD_CLOEXEC, 0) : open(target_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC);
    if (descriptor_ < 0) refuse();
    return false;
  }
  return true;
}

void OutputFile::open_draft() {
  if (access("/proc/self/fd", X_OK) == 0) {
    descriptor_ = open(draft_folder_.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, default_mode);
  }
  if (descriptor_ >= 0) return;
  name_temporary(
      [&](const char* name) { return descriptor_ = open(name, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, default_mode); });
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
    std::filesystem::path name = draft_folder_ / join(".weft-", getpid(), '-', attempt);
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

/// The room is reserved first, so that a full disk leaves the old contents.
void OutputFile::copy_over_target() {
  const off_t size = lseek(descriptor_, 0, SEEK_END);
  const int target = open(target_.c_str(), O_WRONLY | O_CLOEXEC);
  if (target < 0) refuse();
  bool works = size == 0 || fallocate(target, FALLOC_FL_KEEP_SIZE, 0, size) == 0 || errno == EOPNOTSUPP;
  for (off_t done = 0; works && done < size;) works = sendfile(target, descriptor_, &done, size - done) > 0;
  works = works && ftruncate(target, size) == 0 && (fsync(target) == 0 || errno == EINVAL);
  const int cause = errno;
  close(target);
  errno = cause;
  if (!works) refuse();
}

void OutputFile::commit() {
  if (ending_ == Ending::stream) return;
  if (ending_ == Ending::copy) return copy_over_target();
  // Some file systems report a full disk only now.
  if (fsync(descriptor_) != 0 && errno != EINVAL) refuse();
  if (temporary_.empty()) {
    const std::string open_file = join("/proc/self/fd/", descriptor_);
    name_temporary(
        [&](const char* name) { return linkat(AT_FDCWD, open_file.c_str(), AT_FDCWD, name, AT_SYMLINK_FOLLOW); });
  }
  if (rename(temporary_.c_str(), target_.c_str()) == 0) return temporary_.clear();
  // A file that is mounted by itself, as into a container, cannot be replaced.
  if (errno != EBUSY) refuse();
  copy_over_target();
}

void OutputFile::require_writable(const std::filesystem::path& path) {
  // Opening a pipe would wait for its reader, and closing it would send that reader away.
  struct stat existing {};
  if (stat(path.c_str(), &existing) == 0 && !S_ISREG(existing.st_mode) && !S_ISDIR(existing.st_mode)) return;
  OutputFile trial(path);
  if (trial.ending_ == Ending::stream) return;
  if (stat(path.c_str(), &existing) != 0 && errno != ENOENT) trial.refuse();
  trial.write("\n");  // a full disk
}

}  // namespace weft::detail
