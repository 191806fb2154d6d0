package testenv

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// Binary returns the path of the sluice program, built once for this process's tests.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := sharedBinary()
	require.NoError(t, err)
	return path
}

var sharedBinary = sync.OnceValues(func() (string, error) {
	dir, err := sharedDir()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "sluice")
	// Without debugging tables it links in half the time, and its stack traces are the same.
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", path, "github.com/sluice-trading/sluice/services/sluice")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build sluice: %w\n%s", err, output)
	}
	return path, nil
})
