site_name: napari-gmfusion
site_description: Name the cell nuclei of C. elegans in napari
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, napari_gmfusion, solver]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Using it:
      - annotating.md
      - cells.md
      - matching.md
      - hard-animals.md
      - images.md
      - atlases.md
      - cohorts.md
      - recordings.md
      - review.md
  - Reference:
      - formats.md
      - command-line.md
      - api.md
      - reference.md
      - model.md
      - solver.md
  - Measurements:
      - accuracy.md
      - detection-accuracy.md
      - refit-accuracy.md
      - tracking-accuracy.md
      - speed.md
      - review-performance.md
      - solver-performance.md
  - development.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., solver]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_signature_annotations: true
            show_if_no_docstring: true
            show_symbol_type_heading: true
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            members_order: source
