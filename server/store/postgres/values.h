#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

struct pg_result;

// What goes into statements and comes out of them, in PostgreSQL's binary format. Every number is a
// bigint, and an unsigned one keeps its bits.
namespace warpmap::postgres {

struct Bytes {
  std::string_view bytes;
};

/// One column of many rows, for `unnest`.
class Array {
 public:
  static Array OfIntegers() { return Array(true); }
  static Array OfBytes() { return Array(false); }

  void Add(uint64_t number);
  void Add(std::string_view bytes);
  void AddNull();

  size_t size() const { return size_; }
  size_t bytes() const { return elements_.size(); }

 private:
  friend struct Value;

  explicit Array(bool of_integers) : of_integers_(of_integers) {}

  bool of_integers_;
  uint32_t size_ = 0;
  bool has_null_ = false;
  std::string elements_;
};

/// What a `$1` can be bound to. Values never become part of the SQL.
struct Value {
  Value(uint64_t number);
  Value(std::string_view text);
  Value(const std::string& text) : Value(std::string_view(text)) {}
  Value(Bytes bytes);
  Value(const Array& array);

  unsigned type;  ///< Its OID.
  std::string content;
};

/// Valid while the callback that receives it runs.
class Row {
 public:
  Row(const pg_result* result, int index) : result_(result), index_(index) {}

  /// 0 for NULL.
  uint64_t Integer(int column) const;
  /// Empty for NULL.
  std::string_view Bytes(int column) const;

 private:
  const pg_result* result_;
  int index_;
};

}  // namespace warpmap::postgres
