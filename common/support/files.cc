#include "common/support/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/support/utf16.h"

namespace warpmap {

Error FileError(const std::filesystem::path& path, std::string_view verb) {
  const std::string reason = SystemError();
  ErrorCode code = ErrorCode::kFailedPrecondition;
  if (errno == ENOENT) code = ErrorCode::kNotFound;
  if (errno == ENOSPC || errno == EDQUOT) code = ErrorCode::kResourceExhausted;
  return MakeError(code, "{}: cannot {}: {}", Escaped(path.string()), verb, reason);
}

Result<File> OpenForReading(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) {
    return Invalid("{} is a folder, not a file", Escaped(path.string()));
  }
  File file(std::fopen(path.c_str(), "rbe"));
  if (!file) return FileError(path, "open");
  return file;
}

Result<std::string> ReadSmallTextFile(const std::filesystem::path& path) {
  constexpr size_t kLargest = size_t{1} << 20U;
  WARPMAP_ASSIGN(const File file, OpenForReading(path));
  std::string text(kLargest + 1, '\0');
  text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (std::ferror(file.get()) != 0) return FileError(path, "read");
  if (text.size() > kLargest) return Invalid("{} is larger than 1 MiB", Escaped(path.string()));
  if (auto decoder = Utf16Decoder::Detect(text)) text = decoder->Decode(text);
  return text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
}

Status SyncFolder(const std::filesystem::path& folder) {
  const int descriptor = open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return FileError(folder, "open");
  // Some file systems cannot sync a folder, and need no such step.
  Status status = fsync(descriptor) == 0 || errno == EINVAL ? Status() : FileError(folder, "sync");
  close(descriptor);
  return status;
}

Result<OutputFile> OutputFile::Create(const std::filesystem::path& path) {
  if (path == "-") {
    File file(fdopen(dup(STDOUT_FILENO), "wb"));
    if (!file) return FileError(path, "write");
    return OutputFile(path, {}, std::move(file));
  }
  std::error_code ignored;
  const auto kind = std::filesystem::symlink_status(path, ignored);
  std::filesystem::path draft;
  if (!std::filesystem::exists(kind) || std::filesystem::is_regular_file(kind)) {
    draft = fmt::format("{}.{}.part", path.string(), getpid());
  }
  File file(std::fopen((draft.empty() ? path : draft).c_str(), "wbe"));
  if (!file) return FileError(path, "write");
  return OutputFile(path, draft, std::move(file));
}

OutputFile::OutputFile(std::filesystem::path path, std::filesystem::path draft, File file)
    : path_(std::move(path)), draft_(std::move(draft)), file_(std::move(file)) {}

OutputFile::~OutputFile() {
  if (file_ && !draft_.empty()) unlink(draft_.c_str());
}

void OutputFile::Write(std::string_view bytes) {
  if (!bytes.empty()) std::fwrite(bytes.data(), 1, bytes.size(), file_.get());
}

Status OutputFile::Commit() {
  if (std::fflush(file_.get()) != 0 || std::ferror(file_.get()) != 0) {
    return FileError(path_, "write");
  }
  if (draft_.empty()) return {};
  if (fsync(fileno(file_.get())) != 0 || std::rename(draft_.c_str(), path_.c_str()) != 0) {
    return FileError(path_, "write");
  }
  file_.reset();
  return SyncFolder(path_.parent_path());
}

Status WriteFile(const std::filesystem::path& path, std::string_view bytes) {
  WARPMAP_ASSIGN(OutputFile file, OutputFile::Create(path));
  file.Write(bytes);
  return file.Commit();
}

}  // namespace warpmap
