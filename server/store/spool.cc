#include "server/store/spool.h"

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
  Spool(const std::filesystem::path& folder, const std::function<bool()>& is_in_the_way)
      : folder_(folder), is_in_the_way_(is_in_the_way) {}

  Status Push(std::string_view piece) {
    constexpr size_t kMostInMemory = 4;
    MutexLock lock(mutex_);
    while (!file_ && !closed_ && pieces_.size() >= kMostInMemory) {
      if (is_in_the_way_()) WARPMAP_TRY(OpenFile());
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
        return FileError(folder_, "read");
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
  struct Piece {
    std::string bytes;
    size_t size_in_file = 0;
  };

  Status OpenFile() WARPMAP_REQUIRES(mutex_) {
    std::string pattern = folder_ / "spool-XXXXXX";
    file_.reset(fdopen(mkstemp(pattern.data()), "w+"));
    if (!file_) return FileError(pattern, "write");
    unlink(pattern.c_str());
    return {};
  }

  const std::filesystem::path& folder_;
  const std::function<bool()>& is_in_the_way_;
  Mutex mutex_;
  std::condition_variable changed_;
  std::deque<Piece> pieces_ WARPMAP_GUARDED_BY(mutex_);
  File file_ WARPMAP_GUARDED_BY(mutex_);
  off_t read_ WARPMAP_GUARDED_BY(mutex_) = 0;
  bool closed_ WARPMAP_GUARDED_BY(mutex_) = false;
};

}  // namespace

Status ReadVersion(MapStore& store,
                   const std::function<Status(Journal&, const PieceSink&)>& produce,
                   const PieceSink& sink) {
  WARPMAP_ASSIGN(const auto journal, store.OpenReader());
  return journal->Read([&] { return produce(*journal, sink); });
}

Status RunThroughSpool(const std::filesystem::path& folder,
                       const std::function<bool()>& is_in_the_way,
                       const std::function<Status(const PieceSink&)>& read,
                       const PieceSink& consume) {
  Spool spool(folder, is_in_the_way);
  auto produced = std::async(std::launch::async, [&]() -> Status {
    const absl::Cleanup close = [&] { spool.Close(); };
    return read([&](std::string_view piece) { return spool.Push(piece); });
  });
  const absl::Cleanup close = [&] { spool.Close(); };
  while (true) {
    WARPMAP_ASSIGN(const std::optional<std::string> piece, spool.Pop());
    if (!piece) return produced.get();
    WARPMAP_TRY(consume(*piece));
  }
}

}  // namespace warpmap
