package api

import (
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write schema/openapi.json from the routes")

func TestThePublishedDescriptionIsThatOfTheRoutes(t *testing.T) {
	const path = "../../../../schema/openapi.json"
	server := &Server{}
	server.Handler(http.NewServeMux())
	generated, err := json.MarshalIndent(server.api.OpenAPI(), "", "  ")
	require.NoError(t, err)
	if *update {
		require.NoError(t, os.WriteFile(path, append(generated, '\n'), 0o644))
	}
	published, err := os.ReadFile(path)
	require.NoError(t, err)
	require.JSONEq(t, string(published), string(generated), "run this test with -update")
}
