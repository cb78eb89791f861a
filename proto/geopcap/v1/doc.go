// Package geopcapv1 is GeoPCAP's API, generated from the .proto files beside it.
//
// Operators' programs call a federator through [SLAServiceClient], [StatusServiceClient]
// and [ClusterServiceClient]. The other services, [Ping] and [WriteNews] pass between
// GeoPCAP's own processes.
package geopcapv1
