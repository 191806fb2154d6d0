package localpg

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAProgramThatIsAskedItsVersionGetsNoKey(t *testing.T) {
	dir := t.TempDir()
	const script = "#!/bin/sh\nexport -p > \"$0.environ\"\necho 'postgres (PostgreSQL) 99.0'\n"
	for _, name := range []string{"initdb", "postgres"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(script), 0o700))
	}
	t.Setenv("PATH", dir)
	t.Setenv("SLUICE_SECRET_DEFAULT", "the-venue-secret")

	found, err := findBinaries(t.Context(), "99")
	require.NoError(t, err)
	require.Equal(t, dir, found)
	environ, err := os.ReadFile(filepath.Join(dir, "postgres.environ"))
	require.NoError(t, err)
	leaked := strings.Contains(string(environ), "the-venue-secret")
	require.False(t, leaked) // NotContains would print the whole environment.
}
