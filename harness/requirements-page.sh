#!/usr/bin/env bash
# Prints docs/requirements.md from the cases themselves.
set -euo pipefail

cat <<'TEXT'
# Requirements

`make docs` writes this page from the cases. An ID never changes its meaning. [Running](running.md)
explains the levels and needs, and [How verdicts are reached](verdicts.md) the rulings behind them.
*Since* is the release that brought the ID.

TEXT
"${CTS:-$(dirname "${BASH_SOURCE[0]}")/../build/nvme-cts}" list --format markdown --only '*' | tail -n +3
