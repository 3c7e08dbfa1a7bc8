"""`python -m napari_gmfusion.cli` is `gmfusion`."""

from napari_gmfusion.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
