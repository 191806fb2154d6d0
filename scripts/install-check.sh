#!/usr/bin/env bash
# Installs Sluice as a user would, from the given archive and by `go install` from this repository's
# last commit. Each must start a stack outside the checkout, on which a separate module then trades.
set -euo pipefail

archive=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
repository=$(git rev-parse --show-toplevel)
commit=$(git rev-parse HEAD)
module=github.com/sluice-trading/sluice
work=$(mktemp -d)
up=

stop() {
	if [[ $up ]]; then
		kill "$up" 2>/dev/null || true
		wait "$up" || true
		up=
	fi
}
trap 'stop; rm -rf "$work"' EXIT

fail() {
	echo "install-check: $*" >&2
	exit 1
}

# check SLUICE starts a stack in an empty directory, and has the separate module trade on it.
check() {
	local sluice=$1
	cd "$(mktemp -d "$work/stack.XXXXXX")"
	"$sluice" version
	"$sluice" up --port 0 --no-demo >up.log 2>&1 &
	up=$!
	for ((waited = 0; waited < 300; waited++)); do
		if [[ -e .sluice/env ]] || ! kill -0 "$up" 2>/dev/null; then break; fi
		sleep 1
	done
	[[ -e .sluice/env ]] || fail "the stack did not start: $(cat up.log)"

	"$sluice" bot add first >first.env
	(set -a && . ./first.env && "$work/mybot/mybot") | tee bot.log
	grep -q '^first-buy filled' bot.log || fail "the bot's order was not filled"
	"$sluice" verify
	stop
}

# No stack or workspace of the caller's may be found.
unset "${!SLUICE_@}"
export GOWORK=off CGO_ENABLED=0 GOFLAGS=-trimpath
# Go asks git for the module, and git is sent to this repository and nowhere else.
export GOPRIVATE=$module GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1
export GIT_CONFIG_KEY_0=url.file://$repository.insteadOf GIT_CONFIG_VALUE_0=https://$module

echo "== a separate module that imports pkg/bot"
mkdir "$work/mybot" && cd "$work/mybot"
cp "$repository/examples/firstbot/main.go" .
go mod init example.com/mybot
go get "$module/pkg/bot@$commit"
go build

echo "== the archive"
mkdir "$work/archive"
tar -xzf "$archive" -C "$work/archive" --strip-components 1
check "$work/archive/sluice"

echo "== go install"
GOBIN=$work/bin go install "$module/services/sluice@$commit"
check "$work/bin/sluice"

echo "Both installs ran a stack, and the separate module traded on each."
