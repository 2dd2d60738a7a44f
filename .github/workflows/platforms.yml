# Tests and builds morula on the three systems. Each run keeps the programs as its artifacts.
name: platforms

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test-and-build:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest image, so that the program runs on the older C libraries of clusters too.
          - { system: ubuntu-22.04, name: linux-x86_64, program: morula }
          - { system: macos-latest, name: macos-arm64, program: morula }
          - { system: windows-latest, name: windows-x86_64, program: morula.exe }
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 120
    env:
      CARGO_INCREMENTAL: 0
      CARGO_PROFILE_DEV_DEBUG: 0
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install 1.95 --profile minimal
      - name: Install a software GPU
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes mesa-vulkan-drivers
      - run: cargo build --locked --release
      - uses: actions/upload-artifact@v4
        with:
          name: morula-${{ matrix.name }}
          path: target/release/${{ matrix.program }}
          if-no-files-found: error
      - run: cargo test --locked --no-fail-fast
