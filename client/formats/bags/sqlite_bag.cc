#include <unistd.h>

#include <map>

#include "client/formats/bags/bag.h"
#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/sqlite.h"

namespace warpmap::formats::bags {
namespace {

/// SQLite needs a plain file, and writes beside one that has a log. Such a bag is read from a copy.
class PlainDatabase {
 public:
  ~PlainDatabase() {
    std::error_code ignored;
    if (!folder_.empty()) std::filesystem::remove_all(folder_, ignored);
  }

  Result<sqlite::Database> Open(Input& input) {
    std::string start(16, '\0');
    if (const Result<File> raw = OpenForReading(input.path())) {
      start.resize(std::fread(start.data(), 1, start.size(), raw->get()));
    }
    // A recorder that died leaves its last part in the log.
    const std::string log = input.path().string() + "-wal";
    std::error_code error;
    const bool has_log = std::filesystem::exists(log, error);
    if (LooksLikeSqliteBag(start) && !has_log) {
      return sqlite::Database::Open(input.path(), sqlite::Database::Mode::kForeign);
    }
    std::string pattern = std::filesystem::temp_directory_path(error) / "warpmap-bag-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) return FileError(pattern, "make a folder");
    folder_ = pattern;
    WARPMAP_TRY(Copy(input, folder_ / "bag"));
    if (has_log) {
      WARPMAP_ASSIGN(Input log_input, Input::FromFile(log));
      WARPMAP_TRY(Copy(log_input, folder_ / "bag-wal"));
    }
    return sqlite::Database::Open(folder_ / "bag", sqlite::Database::Mode::kForeign);
  }

 private:
  static Status Copy(Input& input, const std::filesystem::path& path) {
    const File file(std::fopen(path.c_str(), "wbe"));
    if (!file) return FileError(path, "write");
    WARPMAP_ASSIGN(const auto stream, input.Open());
    for (std::string_view piece; !(piece = stream->Take(size_t{1} << 20U)).empty();) {
      if (std::fwrite(piece.data(), 1, piece.size(), file.get()) < piece.size()) break;
    }
    return std::fflush(file.get()) == 0 && std::ferror(file.get()) == 0 ? Status()
                                                                        : FileError(path, "write");
  }

  std::filesystem::path folder_;
};

}  // namespace

bool LooksLikeSqliteBag(std::string_view start) { return start.starts_with("SQLite format 3"); }

Status ReadSqliteBag(Input& input, const BagVisitor& visitor) {
  std::optional<PlainDatabase> plain(std::in_place);
  WARPMAP_ASSIGN(sqlite::Database database, plain->Open(input));
  std::map<uint64_t, Topic> topics;
  const Status listed = database.Run(
      "SELECT id, name, type, serialization_format FROM topics", {}, [&](const sqlite::Row& row) {
        topics[row.Integer(0)] = {std::string(row.Bytes(1)), std::string(row.Bytes(2)),
                                  std::string(row.Bytes(3))};
        return Status();
      });
  plain.reset();  // Open files outlive their names, so even a kill leaves nothing behind.
  if (!listed)
    return Invalid("{} is an SQLite file, but no ROS 2 bag that can be read", input.name());

  Status visited;
  const Status read = database.Run(
      "SELECT topic_id, timestamp, data FROM messages", {}, [&](const sqlite::Row& row) {
        const auto topic = topics.find(row.Integer(0));
        if (topic != topics.end() && visitor.wants(topic->second)) {
          visited = visitor.on_message(topic->second, row.Integer(1), row.Bytes(2));
        }
        return visited;
      });
  if (visited && !read) visitor.on_warning(CutShort(input));
  return visited;
}

}  // namespace warpmap::formats::bags
