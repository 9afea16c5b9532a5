#!/usr/bin/env bash
# Snakemake runs this in the new environment. The versions are those that `make install` takes.
set -euo pipefail
python -m pip install -c "$LRNS_REPOSITORY/requirements.txt" -e "$LRNS_REPOSITORY"
