#include "tests/support/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <ctime>
#include <fstream>
#include <stdexcept>
#include <thread>

namespace warpmap::test {

Process::Process(const Words& command) {
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const std::string out_path = files_.Write("out", "");
  const std::string err_path = files_.Write("err", "");
  // Copying a large parent, as fork() does, would count towards the benchmark's start-up times.
  // posix_spawn() cannot tie the child's life to ours.
  pid_ = vfork();  // NOLINT(clang-analyzer-security.insecureAPI.vfork)
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGINT, SIG_DFL);  // A shell has its background jobs ignore it, and we may be one.
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(open(out_path.c_str(), O_WRONLY), STDOUT_FILENO);
    dup2(open(err_path.c_str(), O_WRONLY), STDERR_FILENO);
    execvp(arguments[0], arguments.data());
    _exit(127);
  }
  if (pid_ < 0) throw std::runtime_error("cannot start " + command[0]);
}

Process::~Process() {
  if (!Running()) return;
  kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

bool Process::Running() {
  int status = 0;
  if (!code_ && waitpid(pid_, &status, WNOHANG) == pid_) {
    code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !code_;
}

Finished Process::Wait() {
  while (!Eventually([&] { return !Running(); }, std::chrono::minutes(2))) kill(pid_, SIGKILL);
  return {*code_, out(), err()};
}

Finished Process::Stop(int signal) {
  if (Running()) kill(pid_, signal);
  return Wait();
}

double Process::Memory(std::string_view field) const {
  std::ifstream status("/proc/" + std::to_string(pid_) + "/status");
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == field) status >> kilobytes;
  }
  return 1024 * kilobytes;
}

double Process::ProcessorSeconds() const {
  clockid_t clock = 0;
  timespec spent{};
  if (clock_getcpuclockid(pid_, &clock) != 0 || clock_gettime(clock, &spent) != 0) return NAN;
  return static_cast<double>(spent.tv_sec) + 1e-9 * static_cast<double>(spent.tv_nsec);
}

Finished Execute(const Words& command) { return Process(command).Wait(); }

std::string Program(std::string_view name) { return WARPMAP_BIN_DIR "/" + std::string(name); }

bool Eventually(const std::function<bool()>& condition, std::chrono::seconds patience) {
  const auto end = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > end) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(500));
  }
  return true;
}

Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

}  // namespace warpmap::test
