package deployment

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/store"
)

func TestComposeShowsEachSecretOnlyToThoseWhoNeedIt(t *testing.T) {
	project := loadCompose(t, types.Mapping{"SLUICE_KEY_DEFAULT": "from-the-shell", "SLUICE_SECRET_DEFAULT": "from-the-shell"})
	keys := inRepository(t, "deploy/keys")
	mountedBy := map[string][]string{}
	for _, name := range project.ServiceNames() {
		service := project.Services[name]
		for _, mount := range service.Volumes {
			if mount.Type == types.VolumeTypeBind && strings.HasPrefix(keys+"/", mount.Source+"/") {
				mountedBy["venue keys"] = append(mountedBy["venue keys"], name)
			} else if strings.HasSuffix(mount.Source, "-secrets") {
				mountedBy[mount.Source] = append(mountedBy[mount.Source], name)
			}
			assert.True(t, mount.ReadOnly || mount.Type == types.VolumeTypeVolume, "%s may write to %s", name, mount.Source)
		}
		assert.Empty(t, service.EnvFiles, name)
		assert.Empty(t, service.VolumesFrom, name)
		for variable, value := range service.Environment {
			assert.NotContains(t, *value, "from-the-shell", "%s: %s", name, variable)
			if *value != "" && !strings.HasSuffix(variable, "_FILE") {
				assert.NotRegexp(t, "PASSWORD|SECRET|KEY|TOKEN|_URL", variable, "%s has a secret written in the file", name)
			}
		}
	}
	require.Equal(t, map[string][]string{
		"venue keys":        {"executor", "executor-standby"},
		"simulator-secrets": {"executor", "executor-standby", "secrets", "simulator"},
		"executor-secrets":  {"executor", "executor-standby", "migrate", "secrets"},
		"bot-secrets":       {"bot", "migrate"},
		"manager-secrets":   {"manager", "migrate", "secrets"},
		"nats-secrets":      {"migrate", "nats", "secrets"},
		"operator-secrets":  {"cli", "migrate", "secrets"},
		"postgres-secrets":  {"postgres", "secrets"},
		"relay-secrets":     {"migrate", "relay", "secrets"},
	}, mountedBy)
}

func TestComposeKeepsToLoopbackAndRunsUnprivileged(t *testing.T) {
	dockerfile := readFile(t, "deploy/Dockerfile")
	require.Contains(t, dockerfile, "\nUSER 65532\n")
	for name, service := range loadCompose(t, types.Mapping{}).Services {
		for _, port := range service.Ports {
			assert.Equal(t, "127.0.0.1", port.HostIP, name)
		}
		assert.Equal(t, service.Restart != "", service.HealthCheck != nil, "%s: what keeps running needs a health check", name)
		if service.Image != sluiceImage {
			continue
		}
		assert.True(t, service.ReadOnly && service.User == "" && slices.Contains(service.CapDrop, "ALL"), name)
		for _, mount := range service.Volumes {
			if mount.Type == types.VolumeTypeVolume {
				assert.Contains(t, strings.Fields(dockerfile), mount.Target, "a volume there would belong to root")
			}
		}
	}
}

func TestTheComposeStackRunsAsLocalProcesses(t *testing.T) {
	t.Parallel()
	pager := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(pager.Close)
	cfg, err := config.LoadFrom(inRepository(t, "deploy/sluice.toml"), nil)
	require.NoError(t, err)
	for _, account := range cfg.Accounts {
		require.Equal(t, "http://simulator:8480", account.RestURL, "this test must reach no real venue")
		require.Equal(t, "ws://simulator:8480", account.StreamURL)
	}
	h := newHost(t, loadCompose(t, types.Mapping{"SLUICE_ALERTS_WEBHOOK_URL": pager.URL}))
	h.up()
	secret := func(volume, file string) string {
		content, err := os.ReadFile(filepath.Join(h.volume(volume+"-secrets"), file))
		require.NoError(t, err)
		return string(content)
	}
	pool, err := store.Open(t.Context(), secret("operator", "database_url"))
	require.NoError(t, err)
	defer pool.Close()
	var issued struct{ Token string }
	require.NoError(t, json.Unmarshal([]byte(h.cli("--json", "token", "add", "me", "--role", "admin")), &issued))
	buy := func(id string) {
		request, err := http.NewRequest(http.MethodPost, h.url("manager:8470/v1/intents"),
			strings.NewReader(`{"intent_id":"`+id+`","bot_id":"manual","symbol":"BTCUSDT","side":"buy","qty":"0.01"}`))
		require.NoError(t, err)
		request.Header = http.Header{"Authorization": {"Bearer " + issued.Token}, "Content-Type": {"application/json"}}
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Less(t, response.StatusCode, http.StatusMultipleChoices)
		awaitCount(t, pool, 1, "SELECT count(*) FROM trading.orders WHERE intent_id = $1 AND status = 'filled'", id)
	}
	h.cli("limits", "set", "max_price_age=10m")
	buy("followed")

	t.Run("each service has a login of its own", func(t *testing.T) {
		for service, role := range map[string]store.Role{
			"nats": store.NATSRole, "relay": store.RelayRole, "executor": store.ExecutorRole, "manager": store.DeskRole, "bot": store.BotRole,
		} {
			address, err := url.Parse(secret(service, "database_url"))
			require.NoError(t, err)
			var roles []string
			require.NoError(t, pool.QueryRow(t.Context(), "SELECT array_agg(rolname::text) FROM pg_roles WHERE rolname <> $1 AND pg_has_role($1, oid, 'member')",
				address.User.Username()).Scan(&roles))
			require.Equal(t, []string{string(role)}, roles, service)
		}
	})
	t.Run("an intent can be followed through the logs", func(t *testing.T) {
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			executors := h.started["executor"].log() + h.started["executor-standby"].log()
			require.Regexp(c, "msg=submitted .*intent_id=followed", h.started["manager"].log())
			require.Regexp(c, "msg=relayed .*intent_id=followed", h.started["relay"].log())
			require.Regexp(c, "msg=decision .*intent_id=followed", executors)
			require.Regexp(c, "msg=trade .*intent_id=followed", executors)
		}, patience, tick)
	})
	t.Run("every metric that the monitoring names is exported", func(t *testing.T) {
		h.cli("halt") // An alert is sent, and counted.
		checkMetricsExist(t, h)
		h.cli("resume")
	})

	// A second start keeps every password, but for those of a service whose volume was removed.
	kept, old := secret("bot", "database_url"), secret("executor", "database_url")
	h.down()
	require.NoError(t, os.RemoveAll(h.volume("executor-secrets")))
	h.up()
	pool.Reset()
	require.Equal(t, kept, secret("bot", "database_url"))
	stale, err := store.Open(t.Context(), old)
	require.NoError(t, err)
	defer stale.Close()
	require.ErrorContains(t, stale.Ping(t.Context()), "password authentication failed")
	buy("after-rotation")
	h.cli("verify")
}
