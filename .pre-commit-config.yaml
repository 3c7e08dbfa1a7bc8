# The checks of scripts/lint, with the tools of the project's own environment, so that a commit and
# CI cannot disagree about versions. Turn them on with `.venv/bin/pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: bash scripts/tool ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: bash scripts/tool ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: bash scripts/tool mypy
        language: system
        files: ^((napari_gmfusion|solver)/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: lint-imports
        name: imports point one way
        entry: bash scripts/tool lint-imports --no-logo
        language: system
        files: ^((napari_gmfusion|solver)/.*\.py|pyproject\.toml)$
        pass_filenames: false
