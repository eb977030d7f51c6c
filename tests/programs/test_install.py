"""A new user's ways in: an installation, FetchContent, the packages, and the commands of the manual."""
import os
import re
import shutil
import subprocess
import tarfile
import unittest

from case import Case, petsc_has
from harness import BUILD, MPI_SETTINGS, ROOT, configured, run

JOBS = len(os.sched_getaffinity(0))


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
        self.check_consumer("fetch", f"cmake . -DREPOSITORY=file://{copy} && cmake --build . -j {JOBS} -t consumer")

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
        with tarfile.open(next((self.folder / "packages").glob("*.tar.gz"))) as archive:
            top = {name.split("/")[1] for name in archive.getnames()}
        self.assertLessEqual({"CMakeLists.txt", "src", "include", "tests"}, top)
        self.assertFalse({"build", ".git"} & top)

    def test_the_demo(self):
        out = self.shell(f"make demo BUILD={BUILD}", ROOT)
        self.assertRegex(out, r"\nforecast +0 +\d\.\de-0[34] ")
        self.assertRegex(out, r"\nclassic +[1-9] ")

    def test_the_commands_of_the_readme_and_the_tutorial(self):
        for page in ("README.md", "docs/tutorial.md"):
            with self.subTest(page=page):
                blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
                folder = self.folder / page.replace("/", "_")
                folder.mkdir()
                (folder / "app").symlink_to(BUILD / "bin/burgers")
                # The blocks that call make are the other tests.
                out = self.shell("".join(block for block in blocks if not block.startswith("make")), folder)
                self.assertIn("Parareal true error", out)
