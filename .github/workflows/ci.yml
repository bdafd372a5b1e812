name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Every check, with OpenBLAS.
  linux:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: make test

  # The Rust and Python tests on each system, with nothing but Rust installed.
  native:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: cargo test --locked
      - run: python -m pip install -r tests/python/requirements.txt ./bindings/python
      # The other two files need a C compiler's flags and a terminal of Unix.
      - run: python -m pytest tests/python --ignore tests/python/test_plugins.py --ignore tests/python/test_command.py
        env:
          LTDL: ${{ github.workspace }}/target/debug/ltdl

  packages:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: make packages
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: dist/

  # Each package on the system that it is for.
  packaged:
    needs: packages
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { system: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { system: windows-latest, target: x86_64-pc-windows-gnu }
          - { system: macos-latest, target: aarch64-apple-darwin }
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: dist
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: |
          python -c "import shutil, sys; shutil.unpack_archive(sys.argv[1])" dist/ltdl-*-"$TARGET".*
          package=$(echo ltdl-*-"$TARGET")
          "$package/bin/ltdl" demo --plugin "$package/lib/ltdl/plugins" --grouper pddp
          python -m pip install numpy
          python -m pip install --no-index --find-links dist --only-binary ltdl ltdl
          python -c "import ltdl, numpy; assert ltdl.denoise(numpy.load('demo/noisy.npy')).std() > 0"
