#pragma once

#include <functional>

#include "server/store/journal_state.h"

// What format 3 has added to a journal's state, as sealed records that each have a kind and a name.
// Every back end and the backup hold the same records, so a new kind needs no new table.
namespace warpmap {

/// docs/storage.md has their layouts.
enum class RecordKind : uint8_t { kHead = 1, kDrive = 2, kSource = 3, kMark = 5 };

/// `content` is empty for a record that has gone.
using RecordSink =
    std::function<Status(RecordKind kind, std::string_view name, const std::string& content)>;

/// The records in which `now` differs from `before`; without `before`, all.
Status ForEachChangedRecord(const JournalState& now, const JournalState* before,
                            const RecordSink& sink);

/// Adds a record to `state`. Returns false if it is damaged or impossible.
bool DecodeStateRecord(std::string_view content, JournalState& state);

/// For what format 1 or 2 stored: each source has one drive, which is placed.
void GiveEachSourceADrive(JournalState& state);

/// Alignment records of format 2 name no drive.
void GiveAnchorsTheirDrives(JournalState& state);

}  // namespace warpmap
