package stack

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"syscall"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/localpg"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/store"
)

// Name names a part, its log and its pid file.
type Name string

// Parts. Supervisor is the process that runs the rest.
const (
	Supervisor      Name = "up"
	Postgres        Name = "postgres"
	NATS            Name = "nats"
	NATSSecond      Name = "nats-2"
	NATSThird       Name = "nats-3"
	Simulator       Name = "simulator"
	Relay           Name = "relay"
	RelayStandby    Name = "relay-standby"
	Executor        Name = "executor"
	ExecutorStandby Name = "executor-standby"
	Manager         Name = "manager"
	Bot             Name = "bot"
)

// stage orders the start. Each is ready before the next begins.
type stage int

const (
	servers stage = iota
	core
	followers
)

// service is one `sluice run` process, with all that it may reach.
type service struct {
	name    Name
	runs    Name // what it passes to `sluice run`, if not its name
	stage   stage
	role    store.Role      // of its database login, if it has one
	user    natsserver.User // if it has one
	listens bool            // on a port of its own, besides its health port
	// awaitsLease marks a service that is ready only once its last run's lease has run out.
	// It counts as started when it is alive.
	awaitsLease bool
	wanted      func(plan, Options) bool
	env         func(*Stack) (Env, error)
}

// services is what runs besides Postgres and the simulators.
var services = []service{
	natsService(NATS, "", needsNATS), natsService(NATSSecond, NATS, needsCluster), natsService(NATSThird, NATS, needsCluster),
	{name: Relay, stage: core, role: store.RelayRole, user: natsserver.Relay},
	{name: Executor, stage: core, role: store.ExecutorRole, user: natsserver.Executor, env: (*Stack).executorEnv},
	{name: Manager, stage: core, role: store.DeskRole, user: natsserver.Manager, wanted: needsManager, env: (*Stack).managerEnv},
	{name: RelayStandby, runs: Relay, stage: followers, role: store.RelayRole, user: natsserver.Relay, wanted: needsStandby},
	{name: ExecutorStandby, runs: Executor, stage: followers, role: store.ExecutorRole, user: natsserver.Executor, wanted: needsStandby, env: (*Stack).executorEnv},
	{name: Bot, stage: followers, awaitsLease: true, wanted: needsDemo, env: (*Stack).demoEnv},
}

func needsNATS(p plan, _ Options) bool          { return p.natsURL == "" }
func needsCluster(p plan, options Options) bool { return p.natsURL == "" && options.NATSCluster }
func needsStandby(_ plan, options Options) bool { return options.Standby }
func needsManager(_ plan, options Options) bool { return !options.NoManager }

// needsDemo keeps the demo to play money, and to the venue whose bars it reads.
func needsDemo(p plan, options Options) bool {
	return !options.NoDemo && p.venue == config.DefaultVenue &&
		slices.Contains(p.simulated, event.DefaultAccount) && p.config.Accounts[event.DefaultAccount].Mode != event.Live
}

func natsService(name, runs Name, wanted func(plan, Options) bool) service {
	return service{name: name, runs: runs, stage: servers, role: store.NATSRole, listens: true, wanted: wanted, env: func(s *Stack) (Env, error) {
		return s.natsEnv(name), nil
	}}
}

// NATSNodes names the NATS servers that the stack runs. In a cluster, each goes by its part's name.
func (s *Stack) NATSNodes() []Name { return s.plan.natsNodes }

func (s *Stack) natsEnv(node Name) Env {
	env := Env{
		config.Variable("nats_server", "listen"):    s.address(string(node)),
		config.Variable("nats_server", "store_dir"): s.files.path(string(node)),
	}
	if s.plan.clustered() {
		for key, value := range map[string]string{
			"name": string(node), "listen": s.address(peerPort(node)), "peers": s.natsAddresses(peerPort), "password": s.state.secret("nats-cluster"),
		} {
			env[config.Variable("nats_server", "cluster", key)] = value
		}
	}
	admit := func(user natsserver.User) {
		env[config.Variable("nats_server", "passwords", string(user))] = s.natsPassword(user)
	}
	admit(natsserver.Operator)
	for _, service := range s.plan.services {
		if service.user != "" {
			admit(service.user)
		}
	}
	return env
}

func simulatorService(name Name) service {
	return service{name: name, runs: Simulator, stage: servers, listens: true, env: func(s *Stack) (Env, error) {
		return Env{
			config.Variable("simulator", "listen"):    s.address(string(name)),
			config.Variable("simulator", "state_dir"): s.files.path(string(name)),
			config.Variable("simulator", "venue"):     string(s.plan.venue),
			SimKeyVariable:                            s.plan.simKey,
			SimSecretVariable:                         s.plan.simSecret,
		}, nil
	}}
}

// executorEnv has the keys, and gives each paper account a state file that an executor and its standby share.
func (s *Stack) executorEnv() (Env, error) {
	env := s.plan.venueKeys()
	for name, account := range s.plan.config.Accounts {
		if account.Venue == config.PaperVenue && account.Options[config.PaperStateOption] == "" {
			env[config.Variable("accounts", string(name), "options", config.PaperStateOption)] = s.files.path("paper", string(name)+".json")
		}
	}
	return env, nil
}

func (s *Stack) demoEnv() (Env, error) {
	databaseURL, err := s.state.Demo.Login.URL(s.ownerURL())
	return Env{
		BotVariable:                       string(DemoBot),
		config.Variable("bot", "account"): string(event.DefaultAccount),
		DatabaseURLVariable:               databaseURL,
		NATSURLVariable:                   s.natsURL(natsserver.BotUser(DemoBot), s.state.Demo.NATSPassword),
	}, err
}

func (s *Stack) servicePart(service service) (*Part, error) {
	env := s.plan.settings(s.simulatorURL)
	env[config.Variable("health_listen")] = s.address(healthPort(service.name))
	if service.user != "" {
		env[NATSURLVariable] = s.natsURL(service.user, s.natsPassword(service.user))
	}
	if service.role != "" {
		var err error
		if env[DatabaseURLVariable], err = s.login(service.role).URL(s.ownerURL()); err != nil {
			return nil, err
		}
	}
	if service.env != nil {
		own, err := service.env(s)
		if err != nil {
			return nil, err
		}
		maps.Copy(env, own)
	}

	check := "/readyz"
	if service.awaitsLease {
		check = "/healthz"
	}
	return &Part{
		Name: service.name, stopSignal: syscall.SIGTERM,
		probe: probeHTTP(s.env[HealthVariable(service.name)] + check),
		launch: func(_ context.Context, log *os.File) (*proc.Process, error) {
			cmd := exec.Command(s.options.Program, "run", string(cmp.Or(service.runs, service.name)))
			cmd.Env, cmd.Stdout, cmd.Stderr = env.Pairs(), log, log
			// Every service is built to survive being killed, and cannot hang while it is.
			return proc.Start(cmd, syscall.SIGKILL)
		},
	}, nil
}

func (s *Stack) postgres() localpg.Server {
	return localpg.Server{
		Dir: s.files.path("postgres"), Port: s.state.Ports[string(Postgres)],
		Password: s.state.secret("postgres:" + localpg.Owner), Volatile: s.options.Volatile,
	}
}

func (s *Stack) postgresPart() *Part {
	server := s.postgres()
	return &Part{Name: Postgres, launch: server.Start, probe: server.Ready, stopSignal: localpg.FastShutdown}
}

func probeHTTP(url string) func(context.Context) error {
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		if err != nil {
			return err
		}
		request.Close = true
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer func() { _ = response.Body.Close() }()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("%s answers %s", url, response.Status)
		}
		return nil
	}
}
