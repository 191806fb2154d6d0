name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    # This image has Postgres, Chrome and Node.
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with: { go-version: 1.26.x }
      - name: Install promtool
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends prometheus
      - run: make vet test
      - run: make conformance

  lint:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with: { go-version: 1.26.x }
      - run: make lint sqlc-diff

  install:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 } # The version comes from the tags.
      - uses: actions/setup-go@v5
        with: { go-version: 1.26.x }
      - run: make install-check
      - run: make dist
      - uses: actions/upload-artifact@v4
        with: { name: archives, path: dist/ }

  compose:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: docker compose --profile monitoring up --detach --wait
      - run: |
          echo '{"intent_id":"ci","symbol":"BTCUSDT","side":"buy","qty":"0.01"}' | docker compose run --rm -T cli submit --wait -
          docker compose run --rm -T cli verify
      - if: failure()
        run: docker compose --profile monitoring logs
