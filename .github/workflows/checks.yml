# Runs .ci/run on three systems. That script has only ever been run on Linux, and this workflow not at
# all, so a failure on macOS or Windows is news: please report it.
name: Checks

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The oldest dependencies that we allow have no wheels for the newest Pythons.
          python-version: "3.11"
      # On Linux, scripts/install brings Xvfb and Mesa itself.
      - name: Install OpenGL
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - run: bash .ci/run
        shell: bash
        env:
          PYTHON: python
          PYTHONUTF8: "1"
