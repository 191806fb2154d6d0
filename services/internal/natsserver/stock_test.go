package natsserver

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"
)

func TestTheConfigForAStockServerGrantsWhatTheBundledOneDoes(t *testing.T) {
	t.Setenv("NATS_STORE_DIR", "streams")
	for user := range servicePermissions {
		t.Setenv("NATS_"+strings.ToUpper(string(user))+"_PASSWORD", "of-"+string(user))
	}
	options, err := server.ProcessConfigFile("../../../deploy/nats.conf")
	require.NoError(t, err)
	require.True(t, options.JetStream)
	require.Len(t, options.Users, len(servicePermissions))
	for _, user := range options.Users {
		want := servicePermissions[User(user.Username)].forServer()
		require.Equal(t, "of-"+user.Username, user.Password)
		require.ElementsMatch(t, want.Publish.Allow, user.Permissions.Publish.Allow, user.Username)
		require.ElementsMatch(t, want.Subscribe.Allow, user.Permissions.Subscribe.Allow, user.Username)
		require.Equal(t, want.Response, user.Permissions.Response, user.Username)
	}
}
