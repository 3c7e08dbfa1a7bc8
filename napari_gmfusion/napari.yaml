name: napari-gmfusion
display_name: GM Fusion
categories: [Annotation, Segmentation]
contributions:
  commands:
    - id: napari-gmfusion.annotate
      title: Annotate nuclei
      python_name: napari_gmfusion.widgets.annotate.dock:AnnotateWidget
    - id: napari-gmfusion.detect
      title: Detect nuclei
      python_name: napari_gmfusion.widgets.detect.dock:DetectWidget
    - id: napari-gmfusion.atlas
      title: Build an atlas
      python_name: napari_gmfusion.widgets.atlas.dock:AtlasWidget
    - id: napari-gmfusion.cohort
      title: Review a cohort
      python_name: napari_gmfusion.widgets.cohort.dock:CohortWidget
    - id: napari-gmfusion.read_worm
      title: Open a worm
      python_name: napari_gmfusion.widgets.hooks.readers:get_reader
    - id: napari-gmfusion.read_review
      title: Open saved work
      python_name: napari_gmfusion.widgets.hooks.saved:get_reader
    - id: napari-gmfusion.write_points
      title: Save named nuclei
      python_name: napari_gmfusion.widgets.hooks.writers:write_nuclei
    - id: napari-gmfusion.write_labels
      title: Save a segmentation's nuclei
      python_name: napari_gmfusion.widgets.hooks.writers:write_nuclei
    - id: napari-gmfusion.simulated_worm_1
      title: Open the first simulated worm
      python_name: napari_gmfusion.widgets.hooks.samples:first_worm
    - id: napari-gmfusion.simulated_worm_2
      title: Open the second simulated worm
      python_name: napari_gmfusion.widgets.hooks.samples:second_worm
    - id: napari-gmfusion.simulated_volume
      title: Open a simulated image volume
      python_name: napari_gmfusion.widgets.hooks.samples:volume
    - id: napari-gmfusion.simulated_recording
      title: Open a simulated recording
      python_name: napari_gmfusion.widgets.hooks.samples:recording
    - id: napari-gmfusion.real_worm
      title: Download and open a real worm
      python_name: napari_gmfusion.widgets.hooks.samples:downloaded_worm
  widgets:
    - command: napari-gmfusion.annotate
      display_name: Annotate nuclei
    - command: napari-gmfusion.detect
      display_name: Detect nuclei
    - command: napari-gmfusion.atlas
      display_name: Build an atlas
    - command: napari-gmfusion.cohort
      display_name: Review a cohort
  readers:
    - command: napari-gmfusion.read_worm
      accepts_directories: true
      filename_patterns:
        - "*.csv"
        - "*.tsv"
        - "*.txt"
        - "*.xlsx"
        - "*.xlsm"
        - "*.apo"
        - "*.marker"
        - "*.ano"
        - "*.nwb"
        - "*.xml"
        - "*-nuclei"
        - "*.zip"
        - "*.tif"
        - "*.tiff"
        - "*.v3draw"
        - "*.raw"
        - "*.lsm"
        - "*.btf"
        - "*.nrrd"
        - "*.nhdr"
        - "*.czi"
        - "*.nd2"
        - "*.lif"
        - "*.zarr"
    - command: napari-gmfusion.read_review
      accepts_directories: false
      filename_patterns: ["*.gmreview", "*.gmtrack"]
  # Since these take images too, napari prefers its own writers where none is chosen.
  writers:
    - command: napari-gmfusion.write_points
      display_name: named nuclei
      layer_types: [points, "image*"]
      filename_extensions: [.csv, .xlsx, .apo, .marker, .labels.tif, .png]
    - command: napari-gmfusion.write_labels
      display_name: named nuclei
      layer_types: [labels, "image*"]
      filename_extensions: [.labels.tif, .csv, .xlsx, .apo, .marker]
  sample_data:
    - command: napari-gmfusion.simulated_worm_1
      key: simulated-worm-1
      display_name: Simulated L1 worm 1
    - command: napari-gmfusion.simulated_worm_2
      key: simulated-worm-2
      display_name: Simulated L1 worm 2
    - command: napari-gmfusion.simulated_volume
      key: simulated-volume
      display_name: Simulated L1 image volume
    - command: napari-gmfusion.simulated_recording
      key: simulated-recording
      display_name: Simulated recording of a crawling head
    - command: napari-gmfusion.real_worm
      key: real-worm
      display_name: Real L1 worm (download)
