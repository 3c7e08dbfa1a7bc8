"""What Annotate was pressed with: noted on the GUI thread, and read in the background."""

from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image, Layer
from napari.viewer import Viewer

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, Settings, load_atlas, template_atlas
from napari_gmfusion.review import Review
from napari_gmfusion.review.work import Rerun, Work
from napari_gmfusion.widgets.annotate.workspace import work_on
from napari_gmfusion.widgets.layers import axes_of, images_under, nuclei_from_layer


@dataclass(frozen=True)
class WormLayer:
    layer: Layer
    images: list[Image]
    known: Nuclei | None
    """Its nuclei, where they need not be read again."""

    @classmethod
    def of(cls, viewer: Viewer, layer: Layer, known: Nuclei | None = None) -> "WormLayer":
        """An annotated layer gives its names as they now stand."""
        work = work_on(layer)
        if known is None and work is not None and work.review.state.annotation is not None:
            checked = work.review.labelling()
            columns = {**checked.nuclei.columns, "status": np.array(checked.status, dtype=str)}
            known = replace(checked.nuclei, names=checked.names, columns=columns)
        return cls(layer, images_under(viewer, layer), known)

    def read(self) -> Nuclei:
        if self.known is not None:
            return self.known
        return nuclei_from_layer(self.layer, images=self.images)


@dataclass(frozen=True, kw_only=True)
class Request:
    worm: WormLayer
    atlas_source: str | None
    """None to name by another worm."""
    template: WormLayer | None
    settings: Settings
    voxel_size: VoxelSize | None
    again: Work | None
    """The work on this worm, if it is the open one."""

    def read(self) -> Work | Rerun:
        voxel_size = self.voxel_size or axes_of(self.worm.layer).voxel_size
        atlas, source = self._atlas(), self.atlas_source or ""
        nuclei = replace(self.worm.read(), voxel_size=voxel_size)
        template = self.template.layer if self.template and atlas.template else None
        if self.again is None:
            review = Review(nuclei, atlas, atlas_source=source, settings=self.settings)
            return Work(review, source=self.worm.layer, template=template)
        return Rerun(
            work=self.again,
            nuclei=nuclei,
            atlas=atlas,
            atlas_source=source,
            settings=self.settings,
            template=template,
        )

    def _atlas(self) -> Atlas:
        if self.atlas_source is not None:
            return load_atlas(self.atlas_source)
        if self.template is not None:
            return template_atlas(self.template.read())
        if self.again is not None and self.again.review.atlas.template is not None:
            return self.again.review.atlas
        raise InputError("Open a second worm, and choose it as the template.")
