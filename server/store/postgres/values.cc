#include "server/store/postgres/values.h"

#include <endian.h>
#include <libpq-fe.h>

#include "common/support/bytes.h"

namespace warpmap::postgres {
namespace {

// From the catalogue pg_type, where they never change.
constexpr unsigned kBytea = 17;
constexpr unsigned kBigint = 20;
constexpr unsigned kText = 25;
constexpr unsigned kByteaArray = 1001;
constexpr unsigned kBigintArray = 1016;

void AppendWord(std::string& bytes, uint32_t word) { Append(bytes, htobe32(word)); }

}  // namespace

void Array::Add(uint64_t number) { Add(Value(number).content); }

void Array::Add(std::string_view bytes) {
  AppendWord(elements_, static_cast<uint32_t>(bytes.size()));
  elements_ += bytes;
  ++size_;
}

void Array::AddNull() {
  AppendWord(elements_, UINT32_MAX);
  has_null_ = true;
  ++size_;
}

Value::Value(uint64_t number) : type(kBigint) { Append(content, htobe64(number)); }
Value::Value(std::string_view text) : type(kText), content(text) {}
Value::Value(Bytes bytes) : type(kBytea), content(bytes.bytes) {}

Value::Value(const Array& array) : type(array.of_integers_ ? kBigintArray : kByteaArray) {
  // One dimension, whether it has a NULL, the elements' type, their count, and the first index.
  for (const uint32_t word :
       {1U, array.has_null_ ? 1U : 0U, array.of_integers_ ? kBigint : kBytea, array.size_, 1U}) {
    AppendWord(content, word);
  }
  content += array.elements_;
}

uint64_t Row::Integer(int column) const {
  return be64toh(ByteReader(Bytes(column)).Read<uint64_t>());
}

std::string_view Row::Bytes(int column) const {
  return {PQgetvalue(result_, index_, column),
          static_cast<size_t>(PQgetlength(result_, index_, column))};
}

}  // namespace warpmap::postgres
