name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Python ${{ matrix.python-version }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python-version: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # This puts the chosen version first on the PATH, as the `python3` that .ci/run calls.
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python-version }}
      - name: Run the quick tests without the extras
        run: |
          python3 -m venv .venv-test
          .venv-test/bin/pip install -e ".[test]"
          .venv-test/bin/pytest --quick
      - name: Run all tests and the linters, and build the manual
        run: bash .ci/run
        env:
          # PyPI's torch for Linux is a CUDA build of several GB. With this index, pip finds the CPU
          # build of the same release, and prefers it.
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
