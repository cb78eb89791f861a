#!/usr/bin/env bash
# Builds the archives of a release, and their checksums, into dist/.
# Usage: deploy/release.sh [OS/ARCH ...]
set -euo pipefail
cd "$(dirname "$0")/.."

platforms=("$@")
(($#)) || platforms=(linux/amd64 linux/arm64 darwin/amd64 darwin/arm64)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p dist

archives=()
for platform in "${platforms[@]}"; do
	os=${platform%/*} arch=${platform#*/}
	echo "Building $platform" >&2
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags='-s -w' -o "$stage/geopcap" ./cmd/geopcap
	# The name has what `geopcap version` will print: the tag, or else the commit.
	version=$(go version -m "$stage/geopcap" | awk '$1 == "mod" { print $3 }')
	if [[ $version != v* || $version == *+dirty ]]; then
		echo "The version is $version. Release from a git clone with every change committed." >&2
		exit 1
	fi
	name=geopcap_${version}_${os}_${arch}
	go run ./tools/release "$stage/geopcap" "$platform" "$name" >"$stage/archive"
	mv "$stage/archive" "dist/$name.tar.gz"
	archives+=("$name.tar.gz")
done

cd dist
if command -v sha256sum >/dev/null; then sha256sum "${archives[@]}"; else shasum -a 256 "${archives[@]}"; fi | tee SHA256SUMS
