#include "server/store/sqlite/spool.h"

#include <absl/cleanup/cleanup.h>
#include <unistd.h>

#include <condition_variable>
#include <deque>
#include <future>

#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/mutex.h"

namespace warpmap {
namespace {

/// A queue of pieces from one thread to another: a few in memory, and on need the rest in a file.
class Spool {
 public:
  explicit Spool(const MapFolder& folder)
      : folder_(folder), longest_log_(folder.LogBytes() + kLogGrowth) {}

  Status Push(std::string_view piece) {
    constexpr size_t kMostInMemory = 4;
    MutexLock lock(mutex_);
    while (!file_ && !closed_ && pieces_.size() >= kMostInMemory) {
      if (folder_.LogBytes() > longest_log_) WARPMAP_TRY(OpenFile());
      changed_.wait_for(lock, std::chrono::milliseconds(10));
    }
    if (closed_) return Error{ErrorCode::kCancelled, "the reader has gone"};
    if (file_ && write(fileno(file_.get()), piece.data(), piece.size()) !=
                     static_cast<ssize_t>(piece.size())) {
      return Error{ErrorCode::kResourceExhausted,
                   "the server's disk has no room to keep this version for a slow reader"};
    }
    pieces_.push_back(file_ ? Piece{"", piece.size()} : Piece{std::string(piece)});
    changed_.notify_all();
    return {};
  }

  /// Nothing once it is closed and empty.
  Result<std::optional<std::string>> Pop() {
    MutexLock lock(mutex_);
    changed_.wait(lock, [&]() WARPMAP_REQUIRES(mutex_) { return closed_ || !pieces_.empty(); });
    if (pieces_.empty()) return std::optional<std::string>();
    Piece piece = std::move(pieces_.front());
    pieces_.pop_front();
    changed_.notify_all();
    if (const auto size = static_cast<ssize_t>(piece.size_in_file); size > 0) {
      piece.bytes.resize(size);
      if (pread(fileno(file_.get()), piece.bytes.data(), size, read_) != size)
        return FileError(folder_.path(), "read");
      read_ += size;
    }
    return std::optional(std::move(piece.bytes));
  }

  void Close() {
    const MutexLock lock(mutex_);
    closed_ = true;
    changed_.notify_all();
  }

 private:
  static constexpr uint64_t kLogGrowth = uint64_t{5} << 20U;

  struct Piece {
    std::string bytes;
    size_t size_in_file = 0;
  };

  Status OpenFile() WARPMAP_REQUIRES(mutex_) {
    std::string pattern = folder_.path() / "spool-XXXXXX";
    file_.reset(fdopen(mkstemp(pattern.data()), "w+"));
    if (!file_) return FileError(pattern, "write");
    unlink(pattern.c_str());
    return {};
  }

  const MapFolder& folder_;
  const uint64_t longest_log_;
  Mutex mutex_;
  std::condition_variable changed_;
  std::deque<Piece> pieces_ WARPMAP_GUARDED_BY(mutex_);
  File file_ WARPMAP_GUARDED_BY(mutex_);
  off_t read_ WARPMAP_GUARDED_BY(mutex_) = 0;
  bool closed_ WARPMAP_GUARDED_BY(mutex_) = false;
};

}  // namespace

Status SpoolJournal(MapFolder& folder,
                    const std::function<Status(Journal&, const PieceSink&)>& produce,
                    const PieceSink& consume) {
  Spool spool(folder);
  auto produced = std::async(std::launch::async, [&]() -> Status {
    const absl::Cleanup close = [&] { spool.Close(); };
    WARPMAP_ASSIGN(const auto journal, folder.OpenReader());
    return journal->Read([&] {
      return produce(*journal, [&](std::string_view piece) { return spool.Push(piece); });
    });
  });
  const absl::Cleanup close = [&] { spool.Close(); };
  while (true) {
    WARPMAP_ASSIGN(const std::optional<std::string> piece, spool.Pop());
    if (!piece) return produced.get();
    WARPMAP_TRY(consume(*piece));
  }
}

}  // namespace warpmap
