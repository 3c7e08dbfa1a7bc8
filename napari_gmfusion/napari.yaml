name: napari-gmfusion
display_name: GM Fusion
