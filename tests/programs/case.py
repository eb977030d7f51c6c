import os
import re
import tempfile
import unittest
from pathlib import Path

from harness import BURGERS, PLUGIN, configured, parareal, read_vectors, record_and_train, run
from problems import mu

# With these no solve depends on the clock. They are about those of a few dozen unknowns.
PRICES = ("step=1.5e-5,function=1.5e-6,jacobian=4e-6,setup=4e-6,solve=1.5e-6,"
          "adjoint_step=1e-4,adjoint_jacobian=2e-5,adjoint_setup=1e-5,adjoint_solve=1e-6,adjoint_product=1e-6")
os.environ["PETSC_OPTIONS"] = f"-ts_parareal_prices {PRICES} -options_left 0"
MEASURED_PRICES = {"PETSC_OPTIONS": ""}

PREFIX = Path(configured("PINTCAST_PETSC_PREFIX"))
# Where PETSc, Debian and conda install petsc4py.
PYTHON = {"PYTHONPATH": str(place) for pattern in ("lib", "lib/python3/dist-packages", "lib/python3.*/site-packages")
          for place in PREFIX.glob(pattern) if (place / "petsc4py").exists()}
needs_python = unittest.skipUnless(PYTHON and configured("PINTCAST_SANITIZE") != "ON", "Python cannot load this plugin")


def petsc_has(feature):
    header = Path(configured("PINTCAST_PETSC_CONFIGURATION")).read_text()
    return re.search(rf"define PETSC_({feature}) ", header) is not None


HAS_FORTRAN = petsc_has("HAVE_FORTRAN|USE_FORTRAN_BINDINGS")


class Case(unittest.TestCase):
    """Gives the tests of a class one empty folder."""

    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))

    @classmethod
    def train_burgers(cls, name, points, options="", training=""):
        return record_and_train(BURGERS, [f"{mu(point)} {options}" for point in points], cls.folder / name, training)

    def serial(self, program, options, ranks=1):
        """The final state and the output."""
        with tempfile.TemporaryDirectory() as folder:
            result = run(program, f"{options} -ts_view_solution binary:{folder}/u", ranks=ranks, cwd=Path(folder))
            return read_vectors(Path(folder) / "u")[-1], result.out

    def parallel(self, program, options, groups=1, space=1):
        """The final state and the report."""
        with tempfile.TemporaryDirectory() as folder:
            plugin = "" if program == BURGERS else PLUGIN
            report = parareal(program, f"{options} {plugin} -ts_view_solution binary:{folder}/u", groups=groups,
                              space=space, cwd=Path(folder))
            return read_vectors(Path(folder) / "u")[-1], report

    def assert_fails(self, program, options, *phrases, ranks=1):
        """The program must end with an error that has all the phrases in one line, printed once."""
        result = run(program, options, ranks=ranks, cwd=self.folder, check=False, timeout=60)
        self.assertNotEqual(result.status, 0, result.command)
        self.assertNotIn("Caught signal", result.err)
        lines = [line for line in result.err.splitlines() if all(phrase in line for phrase in phrases)
                 and "Option left" not in line and not re.search(r"(^|ERROR: )-\S+( \S+)?( \(source.*)?$", line)]
        self.assertEqual(len(lines), 1, f"{result.command}\n{result.err}")
