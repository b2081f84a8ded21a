#include "server/store/postgres/schema.h"

#include "common/support/errors.h"

namespace warpmap::postgres {
namespace {

// Records are floats, which hardly compress, so they are stored as they are: in the row if they
// fit.
constexpr const char* kTables = R"sql(
DO $$ BEGIN
  IF NOT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = 'warpmap') THEN
    CREATE SCHEMA warpmap;
  END IF;
  CREATE TABLE warpmap.schema_version (version bigint NOT NULL);
  INSERT INTO warpmap.schema_version VALUES (1);

  CREATE TABLE warpmap.maps (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text COLLATE "C" UNIQUE,
    commits bigint NOT NULL DEFAULT 0, bytes bigint NOT NULL DEFAULT 0, head bytea) WITH (fillfactor = 10);
  CREATE TABLE warpmap.owners (
    map bigint PRIMARY KEY REFERENCES warpmap.maps ON DELETE CASCADE, epoch bigint NOT NULL DEFAULT 0,
    server text, insists_until timestamptz NOT NULL DEFAULT '-infinity') WITH (fillfactor = 10);
  CREATE TABLE warpmap.records (
    map bigint, kind bigint, name bytea, content bytea NOT NULL, PRIMARY KEY (map, kind, name))
    WITH (fillfactor = 50);

  CREATE TABLE warpmap.scans (
    map bigint, position bigint, seq bigint NOT NULL, source bytea NOT NULL, record bytea NOT NULL,
    PRIMARY KEY (map, position)) WITH (toast_tuple_target = 8160);
  ALTER TABLE warpmap.scans ALTER record SET STORAGE EXTERNAL;
  -- The condition always holds. It keeps the planner from using this index to find a position.
  CREATE UNIQUE INDEX scans_by_name ON warpmap.scans (map, source, seq) WHERE seq >= 0;
  CREATE TABLE warpmap.placements (
    map bigint, position bigint, keyframe bigint, is_aligned boolean NOT NULL, content bytea,
    PRIMARY KEY (map, position));
  CREATE INDEX placements_by_keyframe ON warpmap.placements (map, keyframe, position)
    WHERE keyframe IS NOT NULL;

  CREATE TABLE warpmap.base (map bigint, place bigint, content bytea NOT NULL, PRIMARY KEY (map, place));
  CREATE TABLE warpmap.retired (
    map bigint, source bytea, first_seq bigint, content bytea NOT NULL,
    PRIMARY KEY (map, source, first_seq));
  CREATE TABLE warpmap.fingerprints (
    map bigint, source bytea, block bigint, content bytea NOT NULL, PRIMARY KEY (map, source, block));

  CREATE TABLE warpmap.snapshots (map bigint PRIMARY KEY, content bytea NOT NULL);
  CREATE TABLE warpmap.sectors (map bigint, place bigint, content bytea NOT NULL, PRIMARY KEY (map, place));
  ALTER TABLE warpmap.sectors ALTER content SET STORAGE EXTERNAL;
END $$)sql";

// Begins every transaction on a map. Writers hold one of its two advisory locks until they end, so
// the epoch that they see here cannot change before their commit. A count of commits that has gone
// back shows a failover to a standby that was behind.
//
// Statistics know nothing of a new map. Every statement has one index that suits it, so the planner
// is left no other choice.
constexpr const char* kEnter = R"sql(
CREATE FUNCTION warpmap.enter(map_id bigint, own_epoch bigint, own_commits bigint, lock_kind bigint)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM set_config('lock_timeout', '3s', true),
          set_config('idle_in_transaction_session_timeout', '5min', true);
  IF lock_kind <> 0 THEN PERFORM pg_advisory_xact_lock(lock_kind::int, map_id::int); END IF;
  PERFORM set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
          set_config('enable_sort', 'off', true), set_config('jit', 'off', true),
          CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END
     FROM warpmap.owners JOIN warpmap.maps ON id = map
    WHERE map = map_id AND epoch = own_epoch AND commits >= own_commits;
  IF NOT FOUND THEN RAISE 'the map has another owner' USING ERRCODE = 'WM001'; END IF;
END $$)sql";

// Raises a map's epoch, unless its owner insists on it. It first takes both locks, and so waits for
// any commit that is under way. An owner that is frozen or cut off would never end its transaction,
// so that is ended for it. An epoch is at least the time in microseconds, so that none is used
// twice after a failover has lost some.
constexpr const char* kClaim = R"sql(
CREATE FUNCTION warpmap.claim(map_id bigint, claimant text, insistence interval, lock_kinds bigint[],
                              OUT new_epoch bigint, OUT old_server text)
LANGUAGE plpgsql AS $$
DECLARE
  insists boolean;
  lock_kind int;
  tries int := 0;
BEGIN
  IF current_setting('synchronous_commit') = 'off' THEN SET LOCAL synchronous_commit = on; END IF;
  SET LOCAL lock_timeout = '3s';
  -- The upper bound is for a clock that has been set back.
  SELECT server, insists_until BETWEEN clock_timestamp() AND clock_timestamp() + 2 * insistence
    INTO old_server, insists FROM warpmap.owners WHERE map = map_id FOR UPDATE;
  IF NOT FOUND OR insists THEN RETURN; END IF;
  FOREACH lock_kind IN ARRAY lock_kinds LOOP
    WHILE NOT pg_try_advisory_xact_lock(lock_kind, map_id::int) LOOP
      tries := tries + 1;
      IF tries > 600 THEN RAISE 'the last owner''s transaction does not end'; END IF;
      IF tries % 50 = 0 THEN
        PERFORM pg_terminate_backend(pid) FROM pg_locks
         WHERE locktype = 'advisory' AND classid = lock_kind AND objid = map_id AND objsubid = 2
           AND granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database());
      END IF;
      PERFORM pg_sleep(0.004);
    END LOOP;
  END LOOP;
  UPDATE warpmap.owners
     SET epoch = greatest(epoch + 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint),
         server = claimant, insists_until = clock_timestamp() + insistence
   WHERE map = map_id RETURNING epoch INTO new_epoch;
END $$)sql";

}  // namespace

Status PrepareSchema(Session& session, const Address& address) {
  return session.Transact("BEGIN ISOLATION LEVEL READ COMMITTED", [&]() -> Status {
    // Of servers that start together, one creates it and the others then find it.
    session.Send("SELECT pg_advisory_xact_lock(1464680448, 0)");
    bool exists = false;
    WARPMAP_TRY(
        session.Run("SELECT FROM pg_catalog.pg_tables WHERE schemaname = 'warpmap' AND tablename = "
                    "'schema_version'",
                    {}, [&](const Row&) { return exists = true, Status(); }));
    if (!exists) {
      for (const char* statement : {kTables, kEnter, kClaim}) session.Send(statement);
    }
    SendSchemaCheck(session, address);
    return session.Await();
  });
}

void SendSchemaCheck(Session& session, const Address& address) {
  session.Send(
      "SELECT max(version) FROM warpmap.schema_version", {}, [&](const Row& row) -> Status {
        if (row.Integer(0) == kSchemaVersion) return {};
        return MakeError(
            ErrorCode::kFailedPrecondition,
            "{} has schema version {}, but this warpmap uses version {}. Nothing was changed. "
            "Start the release that wrote it",
            address.label(), row.Integer(0), kSchemaVersion);
      });
}

}  // namespace warpmap::postgres
