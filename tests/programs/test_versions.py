"""Other versions than today's: of pintcast's header, and of PETSc."""
import re
import shlex
import subprocess
from pathlib import Path

from case import Case
from harness import BUILD, PLUGIN, ROOT, TOOL, configured, run

FIRST_HEADERS = ROOT / "tests/fixtures/include-0.1"
PLAIN_PROGRAM = """#include <petscsys.h>
int main(int argc, char **argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  return PetscFinalize();
}"""


def listed(name):
    return [word for word in configured(name).split(";") if word]


class Versions(Case):
    def compile(self, name, source, *flags):
        sanitizers = ["-fsanitize=address,undefined"] if configured("PINTCAST_SANITIZE") == "ON" else []
        subprocess.run([configured("MPI_C_COMPILER"), "-xc", "-", "-o", self.folder / name, *sanitizers, *flags,
                        *listed("PINTCAST_PETSC_CFLAGS"), *listed("PINTCAST_PETSC_LDFLAGS"), "-lm",
                        f"-Wl,-rpath,{configured('PINTCAST_PETSC_LIBDIR')}"], input=source, text=True, check=True)
        return self.folder / name

    def compile_with_first_header(self, name, source, *flags):
        return self.compile(name, source, f"-I{FIRST_HEADERS}", f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib",
                            "-lpintcast", *flags)

    def test_a_program_built_with_the_first_header_runs_with_this_library(self):
        program = self.compile_with_first_header("consumer", (ROOT / "tests/consumer/consumer.c").read_text())
        out = run(program, ranks=2, cwd=self.folder).out
        self.assertIn("runs: 2", out)
        self.assertIn("iterations 0 error 0.000000000", out)

    def test_the_first_header_keeps_its_functions_and_constants(self):
        header = (FIRST_HEADERS / "pintcast.h").read_text()
        declarations = re.findall(r"PINTCAST_EXTERN PetscErrorCode[^;]*;", header)
        functions = re.findall(r"EXTERN PetscErrorCode\s+(\w+)", header)
        constants = sorted(set(re.findall(r"\bTS_(?:PARAREAL|FORECAST|REDUCED)_\w+", header)))
        self.assertGreater(len(functions), 50)
        # C refuses a second declaration with other types, and the linker a function that is gone.
        source = "\n".join(["#include <pintcast.h>", *declarations,
                            f"void *functions[] = {{{', '.join(functions)}}};", "int main(void) {",
                            *(f'printf("{name} %d\\n", {name});' for name in constants), "}"])
        then = self.compile_with_first_header("then", source)
        now = self.compile("now", source, f"-I{ROOT}/include", f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib",
                           "-lpintcast")
        self.assertEqual(run(now).out, run(then).out)

    def test_another_petsc_gets_an_error(self):
        # To the plugin, this looks like a PETSc 3.99 in the program.
        version = ("#include <petscsys.h>\nPetscErrorCode PetscGetVersionNumber(PetscInt *major, PetscInt *minor, "
                   "PetscInt *patch, PetscInt *release) { *major = 3; *minor = 99; return 0; }\n")
        library = self.compile("libpetsc_other.so", version, "-shared", "-fPIC")
        shared = self.compile("shared", PLAIN_PROGRAM, "-xnone", "-Wl,--no-as-needed", library)
        static = self.compile("static", version + PLAIN_PROGRAM, "-rdynamic")
        for program, options, sign in ((shared, PLUGIN, str(library)), (TOOL, f"run {shared}", str(library)),
                                       (static, PLUGIN, "the program's is 3.99")):
            with self.subTest(program=program):
                self.assert_fails(program, options, "built for another PETSc", sign, "PETSC_DIR")

    def test_a_petsc_newer_than_any_tried_gets_a_warning(self):
        description = (Path(configured("PINTCAST_PETSC_LIBDIR")) / "pkgconfig/petsc.pc").read_text()
        prefix = self.folder / "petsc"
        (prefix / "lib/pkgconfig").mkdir(parents=True)
        (prefix / "lib/pkgconfig/petsc.pc").write_text(re.sub(r"(?m)^Version:.*", "Version: 3.99.0", description))
        # SLEPc's description asks for the real one, under another name.
        search = f"{configured('PINTCAST_PETSC_LIBDIR')}/pkgconfig"
        slepc = configured("SLEPC_DIR") or configured("PINTCAST_SLEPC_PREFIX")
        result = run(configured("CMAKE_COMMAND"), shlex.join([
            "-S", str(ROOT), "-B", str(self.folder / "build"), f"-DPETSC_DIR={prefix}", f"-DSLEPC_DIR={slepc}",
            f"-DPETSC_ARCH={configured('PETSC_ARCH')}"]),
            env={"PETSC_DIR": "", "PETSC_ARCH": "", "SLEPC_DIR": "", "PKG_CONFIG_PATH": search})
        self.assertIn("PETSc 3.99.0 is newer", result.err)
        self.assertIn("PINTCAST_KNOWS_INTEGRATOR_DATA=0", (self.folder / "build/compile_commands.json").read_text())
