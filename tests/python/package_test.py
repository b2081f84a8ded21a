"""The package agrees with the repository, installs offline, and lives beside users' own stubs."""

import os
import re
import shutil
import subprocess
import sys
import unittest

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from harness import PACKAGE, PATIENCE, ROOT, ClientTest, warpmap

EXAMPLES = ROOT / "client/examples"
# The room is 3 m in radius, so 1 m is inside, 3 m is the wall, and a path to 4 m crosses it.
PLANNER_OUTPUT = "free: [ True False False]\ncells: (40, 80)\nsafe: [ True False]\n"
RELEASE = "35bc541"


class PackageTest(ClientTest):
    def execute(self, *command, cwd=None, **environment):
        inherited = {name: value for name, value in os.environ.items()
                     if not name.startswith(("GIT_", "PIP_", "PYTHONPATH"))}
        done = subprocess.run(command, cwd=cwd or self.files, text=True, capture_output=True,
                              timeout=5 * PATIENCE, env={**inherited, **environment})
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def python(self, *words, path=()):
        return self.execute(sys.executable, "-B", *words, PYTHONPATH=":".join(map(str, path)))

    def protoc(self, protos, *flags):
        self.python("-m", "grpc_tools.protoc", f"-I{protos}", *flags,
                    *sorted(protos.glob("warpmap/v1/*.proto")))


class Agreement(PackageTest):
    def test_the_schema_is_that_of_the_protos(self):
        self.protoc(ROOT / "proto", "-oapi.binpb")
        fresh, kept = (FileDescriptorSet.FromString((folder / "api.binpb").read_bytes())
                       for folder in (self.files, PACKAGE / "warpmap"))
        self.assertTrue(fresh == kept, "api.binpb is stale: the top of _wire.py has the cure")

    def test_enumerations_are_in_the_order_of_the_protos(self):
        files = FileDescriptorSet.FromString((PACKAGE / "warpmap/api.binpb").read_bytes()).file
        enums = {each.name: each for file in files for each in file.enum_type}
        del enums["ScanOutcome"]  # It has a table of its own.
        self.assertEqual(len(enums), 6)
        for name, enum in enums.items():
            members = list(getattr(warpmap, name))
            self.assertEqual(len(members), len(enum.value), name)
            for value in enum.value:
                self.assertRegex(value.name, f"_({members[value.number].name}|UNSPECIFIED)$")

    def test_the_version_and_the_licence_are_the_projects(self):
        version = re.search(r"project\(warpmap VERSION (\S+)",
                            (ROOT / "CMakeLists.txt").read_text())[1]
        self.assertEqual(warpmap.__version__, version)
        self.assertIn(f'version="{version}"', (PACKAGE / "setup.py").read_text())
        self.assertEqual((PACKAGE / "LICENSE").read_text(), (ROOT / "LICENSE").read_text())

    def test_the_manual_shows_the_tested_example(self):
        manual = (ROOT / "docs/python.md").read_text()
        self.assertIn((EXAMPLES / "planner.py").read_text().split('"""\n\n')[1], manual)
        for line in PLANNER_OUTPUT.splitlines():
            self.assertIn(line, manual)


class Installing(PackageTest):
    def setUp(self):
        super().setUp()
        # Alone, as nothing else of the repository may be needed.
        self.folder = self.files / "repository/client/python"
        shutil.copytree(PACKAGE, self.folder, ignore=shutil.ignore_patterns("__pycache__"))

    def assert_installs(self, source):
        """Into a venv, where pip finds that the system's packages are what this one asks for."""
        self.python("-m", "venv", "--system-site-packages", "--without-pip", "venv")
        python = self.files / "venv/bin/python"
        self.execute(python, "-m", "pip", "install", "--no-index", "--no-build-isolation",
                     "--no-cache-dir", "--no-compile", source)
        self.start()
        self.assertEqual(self.execute(python, "-B", EXAMPLES / "planner.py", self.address),
                         PLANNER_OUTPUT)
        self.assertEqual(len(list(self.files.glob("venv/**/site-packages/warpmap/py.typed"))), 1)

    def test_from_the_folder_without_leaving_litter(self):
        before = sorted(self.folder.rglob("*"))
        self.assert_installs(self.folder)
        self.assertEqual(sorted(self.folder.rglob("*")), before)

    def test_from_a_git_url(self):
        repository = self.files / "repository"
        for words in ["init"], ["add", "."], ["commit", "--message", "All"]:
            self.execute("git", "-c", "user.name=Test", "-c", "user.email=test@localhost", *words,
                         cwd=repository, GIT_CONFIG_GLOBAL=os.devnull)
        self.assert_installs(f"git+file://{repository}#subdirectory=client/python")

    def test_from_the_wheel_of_run_package(self):
        # The real script, with everything that is not Python left out.
        checkout = self.files / "repository"
        shutil.copy(ROOT / "run", checkout)
        for name, script in [("scripts/setup.sh", "install_packages() { :; }; cpack() { :; }; "
                                                  "build_programs() { :; }"),
                             ("packaging/archive.sh", "#!/bin/sh")]:
            (checkout / name).parent.mkdir()
            (checkout / name).write_text(script)
            (checkout / name).chmod(0o755)
        self.execute(checkout / "run", "package")
        self.assert_installs(
            checkout / f"out/packages/warpmap-{warpmap.__version__}-py3-none-any.whl")


class BesideStubs(PackageTest):
    def generate_stubs(self, protos):
        stubs = self.files / "stubs"
        stubs.mkdir()
        self.protoc(protos, f"--python_out={stubs}", f"--grpc_python_out={stubs}")
        return stubs

    def assert_both_work_in_one_process(self, stubs):
        """In either order, and also if the stubs join the path after the package's import."""
        stub_user, package_user = (f"runpy.run_path('{EXAMPLES / name}', run_name='__main__')"
                                   for name in ("python_client.py", "planner.py"))
        self.start()
        output = self.python("-c", f"import runpy; {stub_user}; import warpmap; "
                             f"print(warpmap.connect('{self.address}').info().scans)",
                             self.address, path=[stubs, PACKAGE])
        self.assertRegex(output, "^stored 20 scans\nread 90 x 80 cells.*\n20\n$")
        self.warpmap("delete", "--map", "default")
        output = self.python("-c", f"import runpy, sys; {package_user}; "
                             f"sys.path.append('{stubs}'); {stub_user}",
                             self.address, path=[PACKAGE])
        self.assertIn(PLANNER_OUTPUT + "stored 20 scans\nread 90 x 80 cells", output)

    def test_stubs_of_todays_protos(self):
        self.assert_both_work_in_one_process(self.generate_stubs(ROOT / "proto"))

    def test_stubs_of_the_first_release(self):
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE, "proto"],
                                 capture_output=True)
        if archive.returncode != 0:
            self.skipTest(f"this checkout's history lacks {RELEASE}")
        subprocess.run(["tar", "--extract"], input=archive.stdout, cwd=self.files, check=True)
        self.assert_both_work_in_one_process(self.generate_stubs(self.files / "proto"))


if __name__ == "__main__":
    unittest.main(verbosity=2)
