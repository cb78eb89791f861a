// Package released fails when a command, flag, configuration key, route or metric of a release
// is gone or changed. names.txt lists them, and the file commit names the last release.
package released
