"""What the command line imports before it starts work, which is what makes it quick."""

import pytest

# pydantic is not among them, because typer itself imports it to convert arguments.
SLOW_LIBRARIES = "{'numpy', 'pytest', 'rich', 'scipy', 'sqlalchemy', 'humbench_core.config'}"


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_no_slow_library(python_in, tmp_path, arguments):
    script = (
        "import sys; from humbench.__main__ import main; main()\n"
        f"sys.exit(' '.join({SLOW_LIBRARIES} & set(sys.modules)) or 0)"
    )
    done = python_in(tmp_path, "-c", script, *arguments)
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("Usage: humbench")


def test_run_starts_the_virtual_lab_before_its_slow_imports(python_in, tmp_path):
    script = (
        "import sys; from humbench.__main__ import main\n"
        "from humbench_sim.servers import process\n"
        f"def lab(): print('lab starts after', {SLOW_LIBRARIES} & set(sys.modules)); sys.exit()\n"
        "process.VirtualLab = lab; main()"
    )
    done = python_in(tmp_path, "-c", script, "run", "production")
    assert done.out == "lab starts after set()\n"


def test_a_production_unit_does_not_wait_for_the_slowest_libraries(python_in, tmp_path):
    """Either takes longer to import than the unit takes to measure."""
    script = (
        "import sys; from humbench.__main__ import main; status = main()\n"
        "sys.exit(' '.join({'scipy.signal', 'scipy.stats'} & set(sys.modules)) or status)"
    )
    done = python_in(tmp_path, "-c", script, "run", "production", "--seed=1")
    assert done.status == 0, done.err
