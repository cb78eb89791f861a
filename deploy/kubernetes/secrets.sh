#!/usr/bin/env bash
# Prints the namespace and the Secrets of each datacenter that is named. It makes the CA and
# certificates in ./geopcap-tls, unless they are there, so run it in one folder for every cluster.
#
#   deploy/kubernetes/secrets.sh us-east | kubectl --context us-east apply --server-side -f -
set -euo pipefail
if (($# == 0)); then
	echo "Name the datacenters, as in: $0 us-east eu-west ap-south" >&2
	exit 2
fi
dir=geopcap-tls

[[ -e $dir/ca.pem ]] || geopcap tls init --operator admin --reader prometheus >&2

# secret NAME ROLE HOLDER HOSTS [KUBECTL FLAG ...]
secret() {
	local files=$dir/$2-$3
	[[ -e $files.pem ]] || geopcap tls issue "--$2" "$3=$4" >&2
	echo ---
	kubectl create secret generic "$1" --namespace "$namespace" --dry-run=client --output yaml \
		--from-file "tls.crt=$files.pem" --from-file "tls.key=$files.key" --from-file "ca.crt=$dir/ca.pem" "${@:5}"
}

gossip=(--from-file "$dir/gossip.key")
for datacenter; do
	# Kubernetes takes fewer names than Cassandra does.
	namespace=geopcap-$(tr 'A-Z_' 'a-z-' <<<"$datacenter")
	domain=$namespace.svc.cluster.local
	echo ---
	kubectl create namespace "$namespace" --dry-run=client --output yaml
	# The bare names are for Prometheus, and localhost for kubectl port-forward.
	secret geopcap-federator federator "$namespace" "*.geopcap-federator.$domain,geopcap.$domain,geopcap-federator,localhost" "${gossip[@]}"
	secret geopcap-agent agent "$datacenter" "*.geopcap-agent.$domain,geopcap-agent" "${gossip[@]}"
	secret geopcap-sidecar reader sidecar geopcap-proxy
done
