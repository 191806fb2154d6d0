package proc

import (
	"os"
	"runtime/debug"
)

// PaceGC sets the garbage collector's percentage until restore is called, unless the user has chosen one with GOGC.
func PaceGC(percent int) (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	was := debug.SetGCPercent(percent)
	return func() { debug.SetGCPercent(was) }
}
