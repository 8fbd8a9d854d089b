name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Resolve the host name to loopback, for the one-node Slurm
        run: |
          sudo sed -i "/$(hostname)/d" /etc/hosts
          echo "127.0.0.1 localhost $(hostname)" | sudo tee -a /etc/hosts
      - run: .ci/run
