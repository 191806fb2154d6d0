// Package stack runs all of Sluice on one machine, as supervised processes on loopback. It is
// `sluice up`, and it lets tests and drills kill, freeze, stop and start any part.
//
// A part that dies is restarted. No part outlives the process that called Start.
package stack

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/sluice-trading/sluice/services/internal/config"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

const (
	// serverTimeout allows for Postgres recovering from a crash.
	serverTimeout = 2 * time.Minute
	// serviceTimeout is how long Start waits for a service that is running but not ready.
	serviceTimeout = 30 * time.Second
)

// Options describe a stack. Only Dir is needed.
type Options struct {
	Dir string
	// Program is the sluice binary that runs each service. It defaults to this one.
	Program    string
	ConfigPath string
	// Environ is the environment to take settings and keys from, as os.Environ returns it.
	Environ []string
	// Port is the API's port, which the others follow. Nil keeps the last ones, and 0 picks free ones.
	Port *int

	// These name servers to use instead of starting ones.
	DatabaseURL, NATSURL, SimulatorURL string
	// SimulatorVenue is the venue whose protocol the simulator speaks. It defaults to Binance.
	SimulatorVenue config.VenueName

	NoDemo  bool
	Standby bool // adds a second executor and relay
	// NATSCluster runs three NATS nodes in place of one, and keeps each stream on all of them.
	NATSCluster bool
	// NoManager leaves out the API, the console and the alerts.
	NoManager bool
	// Volatile turns Postgres's fsync off, for a stack that will be thrown away.
	Volatile bool
	// BeforeTrading is called once the servers are up, before anything can trade.
	BeforeTrading func(Env) error
	// Notify is told of what goes wrong once a part has started. Calls may be concurrent.
	Notify func(Notice)
}

// Notice is news of a part.
type Notice struct {
	Part    Name   `json:"part"`
	Message string `json:"message"`
}

// Stack is a running stack.
type Stack struct {
	options Options
	files   Files
	state   *state
	plan    plan
	parts   []*Part // in the order of starting
	env     Env
	release func()

	linkSecret string
}

// Start returns once the stack is ready. ctx bounds only the start; Close ends the stack.
func Start(ctx context.Context, options Options) (*Stack, error) {
	s := &Stack{options: options}
	if s.options.Notify == nil {
		s.options.Notify = func(Notice) {}
	}
	dir, err := filepath.Abs(options.Dir)
	if err != nil {
		return nil, err
	}
	s.files = Files(dir)
	if options.Program == "" {
		if s.options.Program, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	if s.plan, err = newPlan(s.options); err != nil {
		return nil, err
	}
	if err := s.claimDir(); err != nil {
		return nil, err
	}
	if err := s.start(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Env returns what a client needs in order to reach the stack. It holds no venue key.
func (s *Stack) Env() Env { return s.env }

// Files returns the stack's directory.
func (s *Stack) Files() Files { return s.files }

// OnlySimulates reports whether every account trades on the simulator.
func (s *Stack) OnlySimulates() bool { return len(s.plan.simulated) == len(s.plan.accounts) }

// SimulatedSymbol is one that the simulator lists.
func (s *Stack) SimulatedSymbol() string { return simulatedSymbols[s.plan.venue][0] }

// Parts returns every part, in the order of starting.
func (s *Stack) Parts() []*Part { return slices.Clone(s.parts) }

// Part returns the named part, or nil if this stack does not run it.
func (s *Stack) Part(name Name) *Part {
	for _, part := range s.parts {
		if part.Name == name {
			return part
		}
	}
	return nil
}

// Close stops every part, each before those that it depends on. The data stays.
func (s *Stack) Close() {
	for _, part := range s.parts {
		part.Thaw()
	}
	for _, part := range slices.Backward(s.parts) {
		part.Stop()
	}
	s.release()
}

func (s *Stack) start(ctx context.Context) (err error) {
	if s.state, err = loadState(string(s.files)); err != nil {
		return err
	}
	if err := s.assignPorts(); err != nil {
		return err
	}
	s.env = s.clientEnv()

	if err := s.startStage(ctx, servers); err != nil {
		return err
	}
	if err := s.provision(ctx); err != nil {
		return err
	}
	if s.options.BeforeTrading != nil {
		if err := s.options.BeforeTrading(s.env); err != nil {
			return err
		}
	}
	for _, stage := range []stage{core, followers} {
		if err := s.startStage(ctx, stage); err != nil {
			return err
		}
	}
	return writeAtomically(s.files.Env(), s.env.String())
}

// startStage starts a stage's parts together, and waits for them.
func (s *Stack) startStage(ctx context.Context, stage stage) error {
	var parts []*Part
	for _, service := range s.plan.services {
		if service.stage == stage {
			part, err := s.servicePart(service)
			if err != nil {
				return err
			}
			parts = append(parts, part)
		}
	}
	timeout := serviceTimeout
	if stage == servers {
		timeout = serverTimeout
		if s.plan.databaseURL == "" {
			parts = append(parts, s.postgresPart()) // last, since its first start blocks
		}
	}
	// The passwords are on disk before anything is protected by them.
	if err := s.state.save(); err != nil {
		return err
	}
	for _, part := range parts {
		part.files, part.notify = s.files, s.options.Notify
		if err := part.Start(ctx); err != nil {
			return err
		}
		s.parts = append(s.parts, part)
	}

	waiting, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for _, part := range parts {
		err := part.awaitStart(waiting)
		switch {
		case err == nil:
		case ctx.Err() != nil:
			return ctx.Err()
		case stage == servers || errors.Is(err, errExited):
			return err
		default:
			// Its venue may be down. Meanwhile the books can be read, and a halt can be committed.
			s.options.Notify(Notice{part.Name, err.Error()})
		}
	}
	return nil
}

// claimDir takes the directory for this process, and clears what a dead one left in it.
func (s *Stack) claimDir() error {
	_, err := os.Stat(string(s.files))
	isNew := errors.Is(err, fs.ErrNotExist)
	for _, name := range []string{"run", "log"} {
		if err := os.MkdirAll(s.files.path(name), 0o700); err != nil {
			return fmt.Errorf("%w; choose another directory with --dir", err)
		}
	}
	if isNew {
		// It holds passwords, and by default lies in the user's own project.
		if err := writeAtomically(s.files.path(".gitignore"), "*\n"); err != nil {
			return err
		}
	}
	lock, err := os.OpenFile(s.files.path("run", "lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		pid, _ := os.ReadFile(s.files.PID(Supervisor))
		return errors.Join(lock.Close(), fmt.Errorf("a stack is already running in %s (process %s): use it, stop it, or start another with --dir and --port",
			s.files, strings.TrimSpace(string(pid))))
	}
	sweep := func() {
		pidFiles, _ := os.ReadDir(s.files.path("run"))
		for _, file := range pidFiles {
			if strings.HasSuffix(file.Name(), ".pid") {
				_ = os.Remove(s.files.path("run", file.Name()))
			}
		}
		_ = os.Remove(s.files.Env())
	}
	sweep()
	revoke, err := proc.AfterDeath(`rm -f "$1" "$2"/*.pid`, s.files.Env(), s.files.path("run"))
	if err != nil {
		return errors.Join(err, lock.Close())
	}
	s.release = sync.OnceFunc(func() {
		revoke()
		sweep()
		_ = lock.Close()
	})
	if err := writeAtomically(s.files.PID(Supervisor), strconv.Itoa(os.Getpid())+"\n"); err != nil {
		s.release()
		return err
	}
	return nil
}
