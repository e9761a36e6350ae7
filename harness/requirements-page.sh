#!/usr/bin/env bash
# Prints docs/requirements.md from the clauses themselves.
set -euo pipefail

cat <<'TEXT'
# Requirements

`make docs` writes this page from the code. Each rule is a group of clauses, and each clause is one statement of the
text. Breaking a *shall* fails the rule, and breaking a *should* warns. An ID never changes its meaning.
A *ruling* says how the suite reads a clause where the text leaves doubt. [Running](running.md) explains the needs.
TEXT
"${CTS:-$(dirname "${BASH_SOURCE[0]}")/../build/nvme-cts}" list --clauses --format markdown
