"""What the `lmikit-delay` script runs. Imports are half of a short command's time, so it trims them.

The process is the command's own. Nothing here happens in a program that imports `formulations.delay`.
"""

import gc
import importlib.util
import sys

_UNUSED = ("numpy.f2py", "numpy.testing", "numpy.polynomial")  # SciPy imports all of NumPy


def main() -> int:
    gc.disable()  # modules last as long as the process, so a collection would only walk over them
    for name in _UNUSED:
        _import_on_first_use(name)
    from formulations.delay.cli.main import main as run

    gc.freeze()
    gc.enable()
    return run()


def _import_on_first_use(name: str) -> None:
    spec = importlib.util.find_spec(name)
    if name in sys.modules or spec is None or spec.loader is None:
        return
    spec.loader = importlib.util.LazyLoader(spec.loader)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    package, _, attribute = name.rpartition(".")
    setattr(sys.modules[package], attribute, module)
