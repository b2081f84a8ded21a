#pragma once

#include "tests/support/server.h"

namespace warpmap::soak {

/// Bytes, at the end of one round.
struct Footprint {
  double memory = 0;
  double folder = 0;
  /// Without the write-ahead logs and the reserve, which are large enough to hide slow growth.
  double databases = 0;
};

/// What serves the soak's map, and what befalls it.
class Victim {
 public:
  virtual ~Victim() = default;

  /// The one that has the map now.
  virtual test::Server& server() = 0;

  /// Ends or freezes the server. `abandon` must then run: it closes the robots' streams.
  virtual void Strike(const std::function<void()>& abandon) = 0;
  /// Gives the map a server again.
  virtual void Recover() = 0;

  virtual void MeasureStorage(Footprint& footprint) = 0;
};

/// One server with a data folder. It is killed and started again.
std::unique_ptr<Victim> MakeLoneServer(const test::Words& flags);

/// Two servers on one PostgreSQL. The owner is killed and loses its folder, or every other time
/// freezes until the second has taken over.
std::unique_ptr<Victim> MakeServerPair(const test::Words& flags);

}  // namespace warpmap::soak
