"""The dock that names a worm's nuclei and leads a person through checking them."""

from napari_gmfusion.widgets.annotate.dock import AnnotateWidget, annotate_layer, open_review

__all__ = ["AnnotateWidget", "annotate_layer", "open_review"]
