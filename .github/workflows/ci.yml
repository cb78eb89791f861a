name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    # Debian has the Chromium and Prometheus that the tests use. The fault tests make network namespaces.
    container:
      image: golang:1.26-bookworm
      options: --privileged --init
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        # The guards compare with the last release.
        with: { fetch-depth: 0 }
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run
