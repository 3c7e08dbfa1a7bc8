import subprocess
import sys


def test_the_api_needs_no_gui():
    script = (
        "import sys; from napari_gmfusion import *; print({'napari', 'qtpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_warming_up_leaves_nothing_to_compile():
    script = """
import sys
from numba.core.dispatcher import Dispatcher
from napari_gmfusion.pipeline import *

def compiled():
    ours = [module for name, module in sys.modules.items() if "gmfusion" in name]
    kernels = {k for module in ours for k in vars(module).values() if isinstance(k, Dispatcher)}
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

warm_up()
before, atlas = compiled(), load_atlas("neuropal-head")
worm = simulate_worm(atlas, 1)
found = annotate(worm, atlas, settings=Settings(ignore_names=True))
annotate(worm, atlas, previous=found, constraints=Constraints(pins={0: worm.names[0]}))
print(compiled() - before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
