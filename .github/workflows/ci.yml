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
    timeout-minutes: 30
    container:
      image: debian:12
      options: --privileged --init # the tests make network namespaces
    steps:
      - name: Install git, without which the checkout has no history
        run: apt-get update -qq && apt-get install -qq --yes git ca-certificates
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # tests/release builds the released commit
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
