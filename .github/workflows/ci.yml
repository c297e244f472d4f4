name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # The build and the tests fetch Debian's packages, some of which Ubuntu lacks.
    container:
      image: node:20-bookworm
      options: --init --shm-size=1g
    env:
      EXPECT_MICROMAMBA: "true"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run
