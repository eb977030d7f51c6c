"""A new user's ways in: an installation, FetchContent, the packages, and the commands of the manual."""
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tarfile
import unittest

from case import Case, petsc_has
from harness import BUILD, MPI_SETTINGS, ROOT, configured, run

JOBS = len(os.sched_getaffinity(0))
ANSWER = r"highest temperature \d\.\d+"
HAS_FENICS = importlib.util.find_spec("dolfinx") is not None and configured("PETSC_DIR") in ("", sys.prefix)
needs_fenics = unittest.skipUnless(HAS_FENICS, "there is no FEniCSx for this PETSc")


class Install(Case):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.prefix = cls.folder / "prefix"
        cls.shell(f"cmake --install {BUILD} --prefix {cls.prefix}", cls.folder)
        # The manual's commands need PETSc's mpiexec, and the first on the PATH may be another MPI's.
        mpiexec = cls.prefix / "bin/mpiexec"
        mpiexec.write_text(f'#!/bin/sh\nexec {shutil.which(configured("MPIEXEC_EXECUTABLE"))} "$@"\n')
        mpiexec.chmod(0o755)
        (cls.prefix / "bin/python3").symlink_to(sys.executable)

    @classmethod
    def shell(cls, script, folder):
        env = {**os.environ, **MPI_SETTINGS, "PKG_CONFIG_PATH": f"{cls.prefix}/lib/pkgconfig", "MAKEFLAGS": "",
               "PATH": f"{cls.prefix}/bin:{os.environ['PATH']}", "PINTCAST_DIR": str(cls.prefix)}
        result = subprocess.run(["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True, timeout=500)
        assert result.returncode == 0, f"{script}\n{result.stdout[-3000:]}{result.stderr[-3000:]}"
        return result.stdout

    def check_consumer(self, name, script):
        folder = shutil.copytree(ROOT / "tests/consumer", self.folder / name)
        self.shell(script, folder)
        out = run(folder / "consumer", ranks=2, cwd=folder).out
        self.assertIn("runs: 2", out)
        self.assertIn("iterations 0 error 0.000000000", out)

    def test_pkg_config_as_c99_and_as_cxx(self):
        flags = "consumer.c -o consumer $(pkg-config --cflags --libs pintcast)"
        self.check_consumer("c", f"cc -std=c99 -pedantic-errors {flags}")
        if petsc_has("HAVE_CXX"):
            self.check_consumer("cxx", f"c++ -DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX {flags}")
        self.assertEqual(self.shell("pkg-config --variable=plugin pintcast", self.folder).strip(),
                         f"{self.prefix}/lib/libpintcast.so")

    def test_the_launcher_with_a_program_that_records_and_trains(self):
        self.check_consumer("launched", "cc consumer.c -o program $(pkg-config --cflags --libs pintcast)\n"
                            f"printf '#!/bin/sh\\nexec {self.prefix}/bin/pintcast run ./program' >consumer\n"
                            "chmod +x consumer")

    def test_cmake_package(self):
        self.check_consumer("cmake", f"cmake . -DCMAKE_PREFIX_PATH={self.prefix} && cmake --build .")

    def test_petsc_style_makefile(self):
        petsc = configured("PETSC_DIR") or configured("PINTCAST_PETSC_PREFIX")
        self.check_consumer("make", f"make -f petsc.mk consumer PETSC_DIR={petsc}")

    def test_fetch_content(self):
        copy = shutil.copytree(ROOT, self.folder / "repository", ignore=shutil.ignore_patterns("build*", ".*"))
        self.shell("git init -qb main && git add . && git -c user.name=test -c user.email= commit -qm copy", copy)
        self.check_consumer("fetch", f"cmake . -DREPOSITORY=file://{copy} && cmake --build . -j {JOBS}")
        if HAS_FENICS:
            self.check_plate(self.folder / "fetch/_deps/pintcast-build/bin/pintcast")

    def check_plate(self, launcher):
        script = f"{sys.executable} {ROOT}/examples/plate.py --cells 6"
        launched = f"mpiexec -n 2 {launcher} run -ts_parareal_converged_reason -- {script}"
        out = self.shell(f"{script}; {launched}", self.folder)
        plain, parallel = re.findall(ANSWER, out)
        self.assertEqual(parallel, plain)
        self.assertIn("Parareal solve converged", out)

    def test_the_library_exports_its_api_and_nothing_else(self):
        library = self.prefix / "lib/libpintcast.so"
        self.assertRegex(self.shell(f"objdump -p {library}", self.folder), r"SONAME +libpintcast\.so\.0")
        exported = set(self.shell(f"nm -D --defined-only -j {library}", self.folder).split())
        declared = re.findall(r"EXTERN PetscErrorCode\s+(\w+)", (self.prefix / "include/pintcast.h").read_text())
        self.assertEqual(exported, {*declared, "PetscDLLibraryRegister_pintcast", "PintcastAfterMPIInit_Private"})

    @unittest.skipUnless(shutil.which("dpkg-deb"), "this is not Debian")
    def test_packages(self):
        for config in ("CPackConfig", "CPackSourceConfig"):
            self.shell(f"cpack --config {BUILD}/{config}.cmake -B packages", self.folder)
        self.shell("dpkg-deb -x packages/pintcast_*.deb root", self.folder)
        self.assertIn("prefix=/usr\n", (self.folder / "root/usr/lib/pkgconfig/pintcast.pc").read_text())
        described = run(self.folder / "root/usr/bin/pintcast", f"info {ROOT}/tests/fixtures/version1.run")
        self.assertIn("steps: 4", described.out)
        if HAS_FENICS:
            self.check_plate(self.folder / "root/usr/bin/pintcast")
        with tarfile.open(next((self.folder / "packages").glob("*.tar.gz"))) as archive:
            top = {name.split("/")[1] for name in archive.getnames()}
        self.assertLessEqual({"CMakeLists.txt", "src", "include", "tests"}, top)
        self.assertFalse({"build", ".git"} & top)

    def test_the_demo(self):
        out = self.shell(f"make demo BUILD={BUILD}", ROOT)
        self.assertRegex(out, r"\nforecast +0 +\d\.\de-0[34] ")
        self.assertRegex(out, r"\nclassic +[1-9] ")
        self.assertRegex(out, r"(?s)\n1\.660 +0 +2 .*\n1\.662 +[1-5] +1 +\d\.\de-(0[7-9]|1)")

    def run_page(self, page):
        """The blocks that call make are the other tests."""
        blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
        folder = self.folder / page.replace("/", "_")
        folder.mkdir()
        (folder / "examples").symlink_to(ROOT / "examples")
        return self.shell("".join(block for block in blocks if not block.startswith("make")), folder)

    def test_the_commands_of_the_page_on_training(self):
        self.assertIn("Parareal true error", self.run_page("docs/training.md"))

    @needs_fenics
    def test_the_commands_of_the_readme_and_the_tutorial_print_what_they_show(self):
        for page in ("README.md", "docs/tutorial.md"):
            with self.subTest(page=page):
                out = self.run_page(page)
                shown = "".join(re.findall(r"```text\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
                self.assertEqual(set(re.findall(ANSWER, shown)) - set(re.findall(ANSWER, out)), set())
                self.assertRegex(shown, ANSWER)
                self.assertLess(float(re.findall(r"Parareal true error (\S+?),", out)[0]), 1e-6)
