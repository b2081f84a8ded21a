#include "tests/soak/drive_soak.h"

#include <fmt/core.h>

#include <csignal>
#include <future>
#include <thread>

#include "common/support/random.h"
#include "experiments/report.h"
#include "tests/support/outings.h"
#include "tests/support/server.h"

namespace warpmap::soak {
namespace {

using experiments::Need;

class DriveSoak {
 public:
  DriveSoak() {
    for (const test::Server* server : {&killed_, &undisturbed_}) {
      test::Push(server->Connect(), test::Survey(world_, {"survey", 0, 420}).scans);
      Need(server->Connect().RetireScans(0));
    }
  }

  /// A robot is switched on somewhere. It is sent, put into the map and then taken out or retired,
  /// with a kill in each of the three steps.
  void Round() {
    const auto first = static_cast<size_t>(random_.Uniform(10, 400));
    const test::Outing outing =
        test::OnOdometry(world_, {"visitor", first, 16, ++rounds_, 16 * rounds_});
    Step(kSending, [&](const Client& client) -> Status {
      Result<ScanStream> stream = client.OpenScanStream({.linger = {}});
      if (!stream) return stream.error();
      Status sent;
      for (const Scan& scan : outing.scans) Need(stream->Send(scan));
      // A stream would wait for the server to come back.
      do {
        sent = stream->Flush(std::chrono::milliseconds(5));
      } while (!sent && !stream->stats().trouble);
      stream->Close();
      return sent;
    });
    const bool by_hand = rounds_ % 2 == 0;
    Step(by_hand ? kPlacing : kJoining, [&](const Client& client) {
      return by_hand ? StatusOf(client.PlaceDrive("visitor", outing.truth[0]))
                     : StatusOf(client.Align());
    });
    if (Need(killed_.Connect().Info()).held_scans == 0) ++(by_hand ? placed_ : joined_);
    // Retention leaves a drive that is still held.
    if (rounds_ % 4 < 2)
      Step(kRetiring, [](const Client& c) { return StatusOf(c.RetireScans(0)); });
    if (Need(killed_.Connect().Info()).scans == 0) return;
    Removal removal;
    for (const Scan& scan : outing.scans) removal.scans.push_back({scan.source, scan.seq});
    Step(kRemoving, [&](const Client& client) {
      const Result<MapInfo> info = client.Info();
      return info && info->scans == 0 ? Status() : StatusOf(client.RemoveScans(removal));
    });
  }

  void Report() const {
    fmt::print("\n{} drives began anywhere: {} were held, {} joined and {} placed by hand\n",
               rounds_, held_, joined_, placed_);
    experiments::PrintTableHead("Kills amid drives", {"step", "answered", "interrupted"});
    for (size_t step = 0; step < kNames.size(); ++step) {
      experiments::PrintRow(
          {kNames[step], std::to_string(answered_[step]), std::to_string(interrupted_[step])});
    }
  }

  size_t kills() const { return kills_; }

 private:
  enum Kind { kSending, kJoining, kPlacing, kRetiring, kRemoving };
  static constexpr std::array kNames = {"sending", "joining", "placing", "retiring", "removing"};

  template <typename T>
  static Status StatusOf(const Result<T>& result) {
    return result ? Status() : result.error();
  }

  /// Work that the kill cut short is repeated. Both servers must then be alike.
  void Step(Kind kind, const std::function<Status(const Client&)>& work) {
    const auto start = std::chrono::steady_clock::now();
    Need(work(undisturbed_.Connect()));
    const auto usual = std::chrono::steady_clock::now() - start;
    auto answer = std::async(std::launch::async, work, killed_.Connect());
    std::this_thread::sleep_for(usual * random_.Uniform(0.3, 1.4));
    killed_.Stop(SIGKILL);
    const bool is_answered = answer.get().ok();
    ++kills_;
    ++(is_answered ? answered_ : interrupted_)[kind];
    killed_.Start();
    if (!is_answered) Need(work(killed_.Connect()));

    const MapInfo got = Need(killed_.Connect().Info());
    const MapInfo expected = Need(undisturbed_.Connect().Info());
    if (kind == kSending && got.held_scans > 0) ++held_;
    // The first scans of a drive that was held under way leave the map a moment later.
    const bool is_alike = test::Eventually([&] {
      return got.scans == expected.scans && got.retired_scans == expected.retired_scans &&
             Need(killed_.Connect().Info()).held_scans ==
                 Need(undisturbed_.Connect().Info()).held_scans &&
             test::SameMap(test::Cells(killed_.Connect()), test::Cells(undisturbed_.Connect()));
    });
    if (!is_alike) {
      throw std::runtime_error(
          fmt::format("drive {}: after {}, the map differs from the undisturbed one\n{}", rounds_,
                      kNames[kind], killed_.process().err()));
    }
  }

  sim::World world_ = test::OfficeFromItsDock();
  test::Server killed_{{"--set", "snapshot_interval=0.02"}};
  test::Server undisturbed_;
  Random random_{1};
  uint64_t rounds_ = 0;
  size_t kills_ = 0;
  size_t held_ = 0;
  size_t joined_ = 0;
  size_t placed_ = 0;
  std::array<size_t, kNames.size()> answered_{};
  std::array<size_t, kNames.size()> interrupted_{};
};

}  // namespace

void SoakDrives(size_t kills) {
  DriveSoak soak;
  while (soak.kills() < kills) soak.Round();
  soak.Report();
}

}  // namespace warpmap::soak
