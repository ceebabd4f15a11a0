// Package manual tests the README and the pages under docs against the source:
// their links, the tests that they name and the error messages that they quote.
package manual
