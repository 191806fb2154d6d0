package stack

import (
	"net/url"
	"strings"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/natsserver"
	"github.com/sluice-trading/sluice/services/internal/proc"
	"github.com/sluice-trading/sluice/services/internal/store"
)

func healthPort(service Name) string { return string(service) + "-health" }

// peerPort is where a node of the NATS cluster listens for the others.
func peerPort(node Name) string { return string(node) + "-peers" }

func (s *Stack) assignPorts() error {
	var fixed, movable []string
	if s.plan.databaseURL == "" {
		fixed = append(fixed, string(Postgres))
	}
	for _, service := range s.plan.services {
		if service.listens {
			fixed = append(fixed, string(service.name))
		}
		movable = append(movable, healthPort(service.name))
	}
	if s.plan.clustered() {
		for _, node := range s.plan.natsNodes {
			movable = append(movable, peerPort(node))
		}
	}
	return s.state.assignPorts(s.options.Port, fixed, movable)
}

func (s *Stack) address(port string) string { return proc.Loopback(s.state.Ports[port]) }

func (s *Stack) clientEnv() Env {
	env := Env{
		APIURLVariable:      s.apiURL(),
		DatabaseURLVariable: s.ownerURL(),
		NATSURLVariable:     s.natsURL(natsserver.Operator, s.natsPassword(natsserver.Operator)),
	}
	for _, account := range s.plan.simulated {
		name := SimulatorURLVariable
		if s.plan.simulatorName(account) != Simulator {
			name = config.Variable("sim_url", string(account))
		}
		env[name] = s.simulatorURL(account).String()
	}
	for _, service := range s.plan.services {
		env[HealthVariable(service.name)] = "http://" + s.address(healthPort(service.name))
	}
	return env
}

func (s *Stack) ownerURL() string {
	if s.plan.databaseURL != "" {
		return s.plan.databaseURL
	}
	return s.postgres().URL(databaseName)
}

func (s *Stack) login(role store.Role) store.Login {
	return store.Login{Name: string(role) + "_" + s.state.ID, Password: s.state.secret("postgres:" + string(role))}
}

func (s *Stack) natsPassword(user natsserver.User) string {
	return s.state.secret("nats:" + string(user))
}

// natsURL returns a user's URL. Somebody else's server knows only the user that we were given.
func (s *Stack) natsURL(user natsserver.User, password string) string {
	if s.plan.natsURL != "" {
		return s.plan.natsURL
	}
	return user.URL(s.natsAddresses(func(node Name) string { return string(node) }), password)
}

// natsAddresses lists one port of each NATS node, with commas between.
func (s *Stack) natsAddresses(port func(Name) string) string {
	var addresses []string
	for _, node := range s.plan.natsNodes {
		addresses = append(addresses, s.address(port(node)))
	}
	return strings.Join(addresses, ",")
}

func (s *Stack) simulatorURL(account event.Account) *url.URL {
	if s.plan.simulatorURL != nil {
		return s.plan.simulatorURL
	}
	return &url.URL{Scheme: "http", Host: s.address(string(s.plan.simulatorName(account)))}
}
