import subprocess
import sys

import napari_gmfusion

RELEASED = """Annotation Atlas Constraints InputError Labelling Nuclei Settings Status annotate
build_atlas iter_annotate load_atlas matching_problem name_cells read_nuclei template_atlas
write_labelling"""


def test_every_released_name_is_there():
    for name in RELEASED.split():
        assert name in napari_gmfusion.__all__
        assert getattr(napari_gmfusion, name).__name__ == name


def test_the_api_needs_no_gui():
    script = (
        "import sys; from napari_gmfusion import *; print({'napari', 'qtpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
