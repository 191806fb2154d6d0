package deployment

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

const sluiceImage = "sluice:local"

// loadCompose reads the file as Compose does, with every profile on.
func loadCompose(t *testing.T, environment types.Mapping) *types.Project {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: inRepository(t, "."), Environment: environment,
		ConfigFiles: []types.ConfigFile{{Filename: inRepository(t, "docker-compose.yml")}},
	}, func(options *loader.Options) { options.Profiles = []string{"*"} })
	require.NoError(t, err)
	return project
}

// host stands in for a Docker engine. It runs each service's own command and environment as a local
// process, and changes two things: a path leads into a directory that holds only that service's
// mounts, and each port of each service becomes a free one on loopback.
type host struct {
	t       *testing.T
	project *types.Project
	dir     string
	ports   map[string]int
	started map[string]process
}

func newHost(t *testing.T, project *types.Project) *host {
	return &host{t: t, project: project, dir: t.TempDir(), ports: map[string]int{}, started: map[string]process{}}
}

// up starts every service that has no profile, and waits until each is healthy.
func (h *host) up() {
	for _, name := range h.project.ServiceNames() {
		if len(h.project.Services[name].Profiles) == 0 {
			h.start(name)
		}
	}
	for name := range h.started {
		if h.project.Services[name].HealthCheck != nil {
			h.awaitHealthy(name)
		}
	}
}

// down stops every service, and keeps the volumes.
func (h *host) down() {
	for name, p := range h.started {
		if name != "postgres" {
			p.Stop(syscall.SIGTERM, patience)
		}
	}
	h.started["postgres"].Stop(localpg.FastShutdown, patience)
	clear(h.started)
}

func (h *host) start(name string) {
	if _, started := h.started[name]; started {
		return
	}
	service := h.project.Services[name]
	for needed, dependency := range service.DependsOn {
		if h.start(needed); dependency.Condition == types.ServiceConditionHealthy {
			h.awaitHealthy(needed)
		} else {
			require.Equal(h.t, types.ServiceConditionCompletedSuccessfully, dependency.Condition)
			require.NoError(h.t, h.started[needed].Wait(), needed)
		}
	}
	if name == "postgres" {
		h.started[name] = h.startPostgres(service)
	} else {
		h.started[name] = h.run(name, service.Command...)
	}
}

// cli is `docker compose run --rm cli`, for a command that must succeed.
func (h *host) cli(args ...string) string {
	h.t.Helper()
	p := h.run("cli", args...)
	require.NoError(h.t, p.Wait(), "%v", args)
	return p.log()
}

func (h *host) run(name string, command ...string) process {
	service := h.project.Services[name]
	require.Equal(h.t, sluiceImage, service.Image)
	localise := h.mount(service)
	var environ, args []string
	for variable, value := range service.Environment {
		environ = append(environ, variable+"="+localise(*value))
	}
	for _, arg := range command {
		args = append(args, localise(arg))
	}
	return runSluice(h.t, name, environ, args...)
}

// startPostgres does what the official image does with these variables.
func (h *host) startPostgres(service types.ServiceConfig) process {
	require.Equal(h.t, localpg.Owner, *service.Environment["POSTGRES_USER"])
	password, err := os.ReadFile(h.mount(service)(*service.Environment["POSTGRES_PASSWORD_FILE"]))
	require.NoError(h.t, err)
	server := localpg.Server{Dir: h.volume("postgres-data"), Port: h.port("postgres:5432"), Password: string(password), Volatile: true}
	_, existed := os.Stat(filepath.Join(server.Dir, "data"))
	p := runPostgres(h.t, server)
	if os.IsNotExist(existed) {
		conn, err := pgx.Connect(h.t.Context(), server.URL("postgres"))
		require.NoError(h.t, err)
		defer conn.Close(h.t.Context())
		_, err = conn.Exec(h.t.Context(), "CREATE DATABASE "+*service.Environment["POSTGRES_DB"])
		require.NoError(h.t, err)
	}
	return p
}

func (h *host) awaitHealthy(name string) {
	if name == "postgres" {
		return // It is ready once started.
	}
	check := h.project.Services[name].HealthCheck.Test
	url := h.url(strings.Replace(check[len(check)-1], "http://127.0.0.1", name, 1))
	require.Eventually(h.t, func() bool {
		select {
		case <-h.started[name].Done():
			return true
		default:
			return get(url) != ""
		}
	}, patience, tick, name)
	require.NotEmpty(h.t, get(url), "%s is not healthy", name)
}

var (
	absolutePath = regexp.MustCompile(`(^|")/`)
	hostAndPort  = regexp.MustCompile(`[a-z0-9.-]+:[0-9]+`)
)

// mount lays out a service's files, and returns the function that translates its paths and addresses.
func (h *host) mount(service types.ServiceConfig) (localise func(string) string) {
	root := h.t.TempDir()
	localise = func(text string) string {
		text = hostAndPort.ReplaceAllStringFunc(text, func(address string) string {
			address = strings.Replace(address, "0.0.0.0", service.Name, 1)
			if name, _, _ := net.SplitHostPort(address); slices.Contains(h.project.ServiceNames(), name) {
				return proc.Loopback(h.port(address))
			}
			require.Contains(h.t, address, "127.0.0.1:", "%s names a host outside the stack", service.Name)
			return address
		})
		return absolutePath.ReplaceAllString(text, "${1}"+root+"/")
	}
	for _, mount := range service.Volumes {
		target := filepath.Join(root, mount.Target)
		require.NoError(h.t, os.MkdirAll(filepath.Dir(target), 0o700))
		if mount.Type == types.VolumeTypeVolume {
			require.NoError(h.t, os.Symlink(h.volume(mount.Source), target))
		} else if content, err := os.ReadFile(mount.Source); err == nil {
			require.NoError(h.t, os.WriteFile(target, []byte(localise(string(content))), 0o600))
		} else {
			require.DirExists(h.t, mount.Source) // and is left out: it may hold a developer's own keys
		}
	}
	return localise
}

func (h *host) volume(name string) string {
	dir := filepath.Join(h.dir, name)
	require.NoError(h.t, os.MkdirAll(dir, 0o700))
	return dir
}

func (h *host) port(address string) int {
	if h.ports[address] == 0 {
		h.ports[address] = freePort(h.t)
	}
	return h.ports[address]
}

// url translates an address with a path, such as "relay:9100/metrics".
func (h *host) url(target string) string {
	address, path, _ := strings.Cut(target, "/")
	return "http://127.0.0.1:" + strconv.Itoa(h.port(address)) + "/" + path
}
