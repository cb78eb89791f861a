// Package deploycheck tests the files of deploy/ without a container engine: with
// each format's own validator, and by running their command lines in namespaces.
package deploycheck
