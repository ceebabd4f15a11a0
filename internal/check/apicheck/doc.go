// Package apicheck has only tests. They hold the module's packages to their
// import rules, and the public ones to the listings in the api folder.
//
// After a change of the API that you mean to keep for good, run:
//
//	go test ./internal/check/apicheck -update
package apicheck
