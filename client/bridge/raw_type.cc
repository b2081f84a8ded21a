#include "client/bridge/raw_type.h"

#include <dds/ddsi/ddsi_serdata.h>
#include <dds/ddsi/q_protocol.h>
#include <dds/ddsi/q_radmin.h>

#include <algorithm>
#include <cstring>
#include <span>

namespace warpmap::bridge {
namespace {

struct RawData : ddsi_serdata {
  std::string bytes;  ///< Padded to a multiple of four, up to which Cyclone reads.
  size_t size = 0;
  uint64_t number = 0;
};

const RawData& Raw(const ddsi_serdata* data) { return *static_cast<const RawData*>(data); }

RawData* NewRawData(const ddsi_sertype* type, ddsi_serdata_kind kind, size_t size) {
  auto* data = new RawData{};
  ddsi_serdata_init(data, type, kind);
  data->hash = type->serdata_basehash;
  data->bytes.resize((size + 3) / 4 * 4);
  data->size = size;
  return data;
}

ddsi_serdata* FromFragments(const ddsi_sertype* type, ddsi_serdata_kind kind, const nn_rdata* part,
                            size_t size) {
  RawData* data = NewRawData(type, kind, size);
  // Cyclone has put the header into this machine's byte order.
  Data_DataFrag_common_t header{};
  std::memcpy(&header, NN_RMSG_PAYLOADOFF(part->rmsg, NN_RDATA_SUBMSG_OFF(part)), sizeof(header));
  data->number = (static_cast<uint64_t>(header.writerSN.high) << 32U) + header.writerSN.low;
  for (; part != nullptr; part = part->nextfrag) {
    const size_t end = std::min<size_t>(part->maxp1, size);
    if (part->min >= end) continue;
    std::memcpy(&data->bytes[part->min], NN_RMSG_PAYLOADOFF(part->rmsg, NN_RDATA_PAYLOAD_OFF(part)),
                end - part->min);
  }
  return data;
}

ddsi_serdata* FromPieces(const ddsi_sertype* type, ddsi_serdata_kind kind, ddsrt_msg_iovlen_t count,
                         const ddsrt_iovec_t* pieces, size_t size) {
  RawData* data = NewRawData(type, kind, size);
  size_t filled = 0;
  for (const ddsrt_iovec_t& piece : std::span(pieces, count)) {
    const size_t length = std::min(piece.iov_len, size - filled);
    std::memcpy(&data->bytes[filled], piece.iov_base, length);
    filled += length;
  }
  return data;
}

ddsi_serdata* FromString(const ddsi_sertype* type, ddsi_serdata_kind kind, const void* sample) {
  if (kind != SDK_DATA) return NewRawData(type, kind, 4);  // An empty key, after CDR's header.
  const auto& bytes = *static_cast<const std::string*>(sample);
  RawData* data = NewRawData(type, kind, bytes.size());
  bytes.copy(data->bytes.data(), bytes.size());
  return data;
}

ddsi_serdata_ops RawDataOps() {
  ddsi_serdata_ops ops{};
  ops.eqkey = [](const ddsi_serdata*, const ddsi_serdata*) { return true; };
  ops.get_size = [](const ddsi_serdata* data) { return static_cast<uint32_t>(Raw(data).size); };
  ops.from_ser = FromFragments;
  ops.from_ser_iov = FromPieces;
  ops.from_keyhash = [](const ddsi_sertype* type, const ddsi_keyhash*) {
    return FromString(type, SDK_KEY, nullptr);
  };
  ops.from_sample = FromString;
  ops.to_ser = [](const ddsi_serdata* data, size_t offset, size_t size, void* to) {
    std::memcpy(to, Raw(data).bytes.data() + offset, size);
  };
  ops.to_ser_ref = [](const ddsi_serdata* data, size_t offset, size_t size, ddsrt_iovec_t* piece) {
    *piece = {const_cast<char*>(Raw(data).bytes.data()) + offset, size};
    return ddsi_serdata_ref(data);
  };
  ops.to_ser_unref = [](ddsi_serdata* data, const ddsrt_iovec_t*) { ddsi_serdata_unref(data); };
  ops.to_sample = [](const ddsi_serdata*, void*, void**, void*) { return false; };
  ops.to_untyped = [](const ddsi_serdata* data) {
    ddsi_serdata* key = FromString(data->type, SDK_KEY, nullptr);
    key->type = nullptr;
    return key;
  };
  ops.untyped_to_sample = [](const ddsi_sertype*, const ddsi_serdata*, void*, void**, void*) {
    return true;
  };
  ops.free = [](ddsi_serdata* data) { delete static_cast<RawData*>(data); };
  ops.print = [](const ddsi_sertype*, const ddsi_serdata*, char* text, size_t) -> size_t {
    *text = '\0';
    return 0;
  };
  ops.get_keyhash = [](const ddsi_serdata*, ddsi_keyhash* hash, bool) { *hash = {}; };
  return ops;
}

/// Samples are only ever taken as bytes, so Cyclone has none to allocate.
ddsi_sertype_ops RawTypeOps() {
  ddsi_sertype_ops ops{};
  ops.version = ddsi_sertype_v0;
  ops.free = [](ddsi_sertype* type) {
    ddsi_sertype_fini(type);
    delete type;
  };
  ops.zero_samples = [](const ddsi_sertype*, void*, size_t) {};
  ops.realloc_samples = [](void** samples, const ddsi_sertype*, void*, size_t, size_t count) {
    std::fill_n(samples, count, nullptr);
  };
  ops.free_samples = [](const ddsi_sertype*, void**, size_t, dds_free_op_t) {};
  ops.equal = [](const ddsi_sertype*, const ddsi_sertype*) { return true; };
  ops.hash = [](const ddsi_sertype*) { return uint32_t{0}; };
  return ops;
}

}  // namespace

dds_entity_t CreateRawTopic(dds_entity_t participant, const std::string& name,
                            const std::string& type) {
  static const ddsi_sertype_ops type_ops = RawTypeOps();
  static const ddsi_serdata_ops data_ops = RawDataOps();
  auto* raw = new ddsi_sertype{};
  ddsi_sertype_init_flags(raw, type.c_str(), &type_ops, &data_ops,
                          DDSI_SERTYPE_FLAG_TOPICKIND_NO_KEY);
  const dds_entity_t topic =
      dds_create_topic_sertype(participant, name.c_str(), &raw, nullptr, nullptr, nullptr);
  if (topic < 0) ddsi_sertype_free(raw);
  return topic;
}

std::vector<RawSample> TakeRawSamples(dds_entity_t reader) {
  std::vector<RawSample> samples;
  ddsi_serdata* data = nullptr;
  dds_sample_info_t info{};
  while (dds_takecdr(reader, &data, 1, &info, DDS_ANY_STATE) == 1) {
    const RawData& raw = Raw(data);
    if (info.valid_data)
      samples.push_back({info.publication_handle, raw.number, raw.bytes.substr(0, raw.size)});
    ddsi_serdata_unref(data);
  }
  return samples;
}

}  // namespace warpmap::bridge
