#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "engine/base/function_ref.hpp"

namespace weft::detail {

/// A file that appears whole or not at all. Until commit() it has no name where the file system allows that, so not
/// even a killed process leaves a part behind. Failures throw OutputError.
///
/// What is at the path keeps its nature: links stay links, a file keeps its owner, attributes and other names, and a
/// pipe, a device or an open descriptor is written to as a stream.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view text);
  /// Writes what format(i, text) appends for each i below `count`, formatting in parallel.
  void write_each(std::size_t count, FunctionRef<void(std::size_t, std::string&)> format);
  void commit();

  /// Throws what writing would throw now, and changes nothing.
  static void require_writable(const std::filesystem::path& path);

 private:
  enum class Ending : std::uint8_t { stream, rename, copy };

  [[noreturn]] void refuse() const;
  /// Sets `target_` to where the symbolic links lead. Returns false, having opened it, if that is an open descriptor.
  bool follow_links();
  void open_draft();
  /// Calls `create` on fresh temporary names until one is free.
  void name_temporary(FunctionRef<int(const char*)> create);
  void copy_over_target();

  std::filesystem::path shown_;
  std::filesystem::path target_;
  std::filesystem::path draft_folder_;
  std::filesystem::path temporary_;
  int descriptor_ = -1;
  Ending ending_ = Ending::stream;
};

}  // namespace weft::detail
