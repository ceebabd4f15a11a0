//go:build slow

package testtool

// Size returns full, or quick without the build tag slow.
func Size[T any](_, full T) T { return full }
