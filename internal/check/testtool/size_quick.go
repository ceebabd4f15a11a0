//go:build !slow

package testtool

// Size returns quick, or full under the build tag slow. It is for a test's count of
// cases or length of stream.
func Size[T any](quick, _ T) T { return quick }
