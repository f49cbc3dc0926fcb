name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm  # Debian 12 has every package that .ci/run names
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a test installs unhum by its git URL, which a shallow clone cannot serve
      - run: chown -R "$(id -u)" .  # git refuses a checkout that belongs to another user
      - run: .ci/run
