#pragma once

#include <warpmap/result.h>

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

namespace warpmap {

struct FileCloser {
  void operator()(std::FILE* file) const { std::fclose(file); }
};
using File = std::unique_ptr<std::FILE, FileCloser>;

/// "PATH: cannot VERB: reason", from errno.
Error FileError(const std::filesystem::path& path, std::string_view verb);

Result<File> OpenForReading(const std::filesystem::path& path);

/// The whole of a key, a token or a settings file. As UTF-8, without a byte-order mark.
/// Refuses more than 1 MiB.
Result<std::string> ReadSmallTextFile(const std::filesystem::path& path);

/// Makes the names in a folder survive a power loss.
Status SyncFolder(const std::filesystem::path& folder);

/// A file that appears whole or not at all: a failure never harms an older one of that name.
class OutputFile {
 public:
  /// "-" is standard output.
  static Result<OutputFile> Create(const std::filesystem::path& path);

  OutputFile(OutputFile&&) = default;
  OutputFile& operator=(OutputFile&&) = delete;
  ~OutputFile();

  std::FILE* handle() const { return file_.get(); }

  /// A failure shows in Commit().
  void Write(std::string_view bytes);

  /// Puts the file on disk under its name. Call it once.
  Status Commit();

 private:
  OutputFile(std::filesystem::path path, std::filesystem::path draft, File file);

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty for a pipe or device, which is written directly.
  File file_;
};

/// Writes a whole OutputFile.
Status WriteFile(const std::filesystem::path& path, std::string_view bytes);

}  // namespace warpmap
