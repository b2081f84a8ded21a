#include "client/bridge/writer.h"

#include <dds/dds.h>

#include <algorithm>
#include <vector>

#include "common/support/errors.h"

namespace warpmap::bridge {

Status Writer::Write(const std::string& cdr) const {
  const dds_return_t code = dds_write(entity_, &cdr);
  if (code >= 0) return {};
  return MakeError(ErrorCode::kUnavailable, "cannot publish /{}: {}", topic_, dds_strretcode(code));
}

std::vector<Subscriber> Writer::subscribers() const {
  const auto count = [](dds_return_t code) { return static_cast<size_t>(std::max(code, 0)); };
  // One more, as Cyclone refuses an empty list.
  std::vector<dds_instance_handle_t> handles(
      count(dds_get_matched_subscriptions(entity_, nullptr, 0)) + 1);
  handles.resize(std::min(handles.size(), count(dds_get_matched_subscriptions(
                                              entity_, handles.data(), handles.size()))));
  std::vector<Subscriber> all;
  for (const dds_instance_handle_t handle : handles) {
    dds_builtintopic_endpoint_t* reader = dds_get_matched_subscription_data(entity_, handle);
    if (reader == nullptr) continue;
    auto durability = DDS_DURABILITY_VOLATILE;
    dds_qget_durability(reader->qos, &durability);
    const auto& process = reader->participant_key.v;
    all.push_back(
        {handle, {std::begin(process), std::end(process)}, durability != DDS_DURABILITY_VOLATILE});
    dds_builtintopic_free_endpoint(reader);
  }
  return all;
}

bool Writer::IsDelivered() const { return dds_wait_for_acks(entity_, 0) == DDS_RETCODE_OK; }

}  // namespace warpmap::bridge
