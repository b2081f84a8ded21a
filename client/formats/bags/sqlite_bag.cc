#include <unistd.h>

#include <map>

#include "client/formats/bags/bag.h"
#include "common/support/errors.h"
#include "common/support/files.h"
#include "common/support/sqlite.h"

namespace warpmap::formats::bags {
namespace {

/// SQLite needs a plain file, so a compressed one is unpacked to a temporary one first.
class PlainDatabase {
 public:
  ~PlainDatabase() {
    if (!temporary_.empty()) unlink(temporary_.c_str());
  }

  Result<sqlite::Database> Open(Input& input) {
    std::string start(16, '\0');
    if (const Result<File> raw = OpenForReading(input.path())) {
      start.resize(std::fread(start.data(), 1, start.size(), raw->get()));
    }
    if (!LooksLikeSqliteBag(start)) WARPMAP_TRY(Copy(input));
    // An open database outlives its name, so even a kill leaves nothing behind.
    return sqlite::Database::Open(temporary_.empty() ? input.path().string() : temporary_,
                                  sqlite::Database::Mode::kForeign);
  }

 private:
  Status Copy(Input& input) {
    std::error_code ignored;
    temporary_ = std::filesystem::temp_directory_path(ignored) / "warpmap-bag-XXXXXX";
    const File file(fdopen(mkstemp(temporary_.data()), "wb"));
    if (!file) return FileError(temporary_, "write");
    WARPMAP_ASSIGN(const auto stream, input.Open());
    for (std::string_view piece; !(piece = stream->Take(size_t{1} << 20U)).empty();) {
      if (std::fwrite(piece.data(), 1, piece.size(), file.get()) < piece.size()) break;
    }
    return std::fflush(file.get()) == 0 && std::ferror(file.get()) == 0
               ? Status()
               : FileError(temporary_, "write");
  }

  std::string temporary_;
};

}  // namespace

bool LooksLikeSqliteBag(std::string_view start) { return start.starts_with("SQLite format 3"); }

Status ReadSqliteBag(Input& input, const BagVisitor& visitor) {
  WARPMAP_ASSIGN(sqlite::Database database, PlainDatabase().Open(input));
  std::map<uint64_t, Topic> topics;
  const Status listed = database.Run(
      "SELECT id, name, type, serialization_format FROM topics", {}, [&](const sqlite::Row& row) {
        topics[row.Integer(0)] = {std::string(row.Bytes(1)), std::string(row.Bytes(2)),
                                  std::string(row.Bytes(3))};
        return Status();
      });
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
