#pragma once

#include <optional>
#include <string>

#include <weft/spline.hpp>

namespace weft::test {

/// A temporary folder, removed with all in it.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  std::string path(const std::string& name) const { return root_ + '/' + name; }
  /// Returns the file's path.
  std::string write(const std::string& name, const std::string& text) const;
  std::string write(const std::string& name, const Spline& spline) const;
  std::string read(const std::string& name) const;
  std::size_t file_count() const;

 private:
  std::string root_;
};

/// A file of the optional public test data, if that is present.
std::optional<std::string> public_data(const std::string& name);

/// The first patch.
Spline load(const std::string& path);

std::string replaced(std::string text, const std::string& from, const std::string& to);

}  // namespace weft::test
