# The base branch's code judges the pull request's entries and policy files, which it reads as data.
# A pull request can edit this file too, so the verdict on one that touches .github proves nothing.
name: Entry

on:
  pull_request:
    paths: ["leaderboard/**", "policies/**"]

permissions:
  contents: read

concurrency:
  group: entry-${{ github.ref }}
  cancel-in-progress: true

jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      SEED: ${{ github.run_id }}  # The author cannot know the sample in advance.
    steps:
      - name: Check out the base branch
        uses: actions/checkout@v5
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: base
          persist-credentials: false
      - name: Check out the proposed board
        uses: actions/checkout@v5
        with:
          path: proposed
          sparse-checkout: |
            /leaderboard
            /policies
          sparse-checkout-cone-mode: false
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install the base branch
        working-directory: base
        run: |
          python -m pip install tox
          tox run -e board --notest
      - name: Refuse links
        run: |
          if [ -n "$(find proposed/leaderboard proposed/policies -type l)" ]; then
            echo "Entries and policies must be files, not symbolic links."
            exit 1
          fi
      - name: Verify the new and changed entries, on a large sample
        run: |
          names=()
          for file in proposed/leaderboard/*.json; do
            if ! cmp -s "$file" "base/${file#proposed/}"; then
              names+=("$(basename "$file" .json)")
            fi
          done
          if [ "${#names[@]}" -gt 0 ]; then
            base/.tox/board/bin/aips-bench leaderboard verify \
              --board proposed --seed "$SEED" -- "${names[@]}"
          fi
      - name: Verify the whole board, for duplicates and changed sources
        run: base/.tox/board/bin/aips-bench leaderboard verify --board proposed --seed "$SEED"
