#!/usr/bin/env bash
# Prints the namespace and the Secrets that the manifests mount. It makes the CA and
# certificates in ./geopcap-tls, unless they are there.
#
#   deploy/kubernetes/secrets.sh us-east eu-west ap-south | kubectl apply --server-side -f -
set -euo pipefail
if (($# == 0)); then
	echo "Name the datacenters, as in: $0 us-east eu-west ap-south" >&2
	exit 2
fi
namespace=geopcap
domain=$namespace.svc.cluster.local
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

kubectl create namespace "$namespace" --dry-run=client --output yaml
gossip=(--from-file "$dir/gossip.key")
# The bare names are for Prometheus, which dials addresses, and localhost for kubectl port-forward.
secret geopcap-federator federator geopcap "*.geopcap-federator.$domain,geopcap.$domain,geopcap-federator,localhost" "${gossip[@]}"
secret geopcap-sidecar reader sidecar geopcap-proxy
for datacenter; do
	# Kubernetes takes fewer names than Cassandra does.
	service=geopcap-agent-$(tr 'A-Z_' 'a-z-' <<<"$datacenter")
	secret "$service" agent "$datacenter" "*.$service.$domain,$service.$domain,geopcap-agent" "${gossip[@]}"
done
