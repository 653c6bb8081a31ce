import subprocess
import sys


def test_importing_loads_nothing_slow():
    code = (
        "import sys, bddrel; print(sorted({'numpy', 'numba', 'sympy', 'networkx', 'pandas', 'dd'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_dd_without_cudd_falls_back():
    code = (
        "import sys; sys.modules['dd.cudd'] = None; import bddrel as br;"
        "print(type(br.from_cuts({'a': 0.5}, [['a']]).to_dd()).__module__)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "dd.autoref\n"
