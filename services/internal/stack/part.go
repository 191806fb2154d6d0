package stack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/sluice-trading/sluice/internal/timing"
	"github.com/sluice-trading/sluice/services/internal/proc"
)

const (
	pollInterval = 20 * time.Millisecond
	probeTimeout = 2 * time.Second
	stopGrace    = 10 * time.Second

	// A part that keeps failing is restarted ever more slowly, until it has run for steadyAfter.
	firstRestartDelay = 100 * time.Millisecond
	maxRestartDelay   = 5 * time.Second
	steadyAfter       = 10 * time.Second

	// maxLogBytes is the size at which a log is moved aside, when its part next starts.
	maxLogBytes = 32 << 20
)

// Part is one supervised process. Its methods are safe for concurrent use.
type Part struct {
	Name Name

	files      Files
	launch     func(ctx context.Context, log *os.File) (*proc.Process, error)
	probe      func(ctx context.Context) error // nil once the part is ready
	stopSignal syscall.Signal
	notify     func(Notice)

	control sync.Mutex // orders Start and Stop
	stop    func()     // nil while stopped

	logStart atomic.Int64 // where the log stood at Start

	mu      sync.Mutex
	process *proc.Process // the latest, which may have exited
}

// Start starts a stopped part, and restarts it whenever it dies. It does not wait for readiness.
func (p *Part) Start(ctx context.Context) error {
	p.control.Lock()
	defer p.control.Unlock()
	if p.stop != nil {
		return nil
	}
	if info, err := os.Stat(p.files.Log(p.Name)); err == nil {
		p.logStart.Store(info.Size())
	}
	if err := p.spawn(ctx); err != nil {
		return err
	}
	supervising, cancel := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan struct{})
	go func() {
		defer close(done)
		p.supervise(supervising)
	}()
	p.stop = func() {
		cancel()
		<-done
	}
	return nil
}

// Stop stops the part gracefully. It stays down until Start.
func (p *Part) Stop() { p.halt(p.stopSignal) }

// Crash is kill -9, after which the part stays down until Start.
func (p *Part) Crash() { p.halt(syscall.SIGKILL) }

// Kill is kill -9. It returns once the process is gone, and the supervisor then starts another.
func (p *Part) Kill() { p.end(syscall.SIGKILL) }

// Freeze suspends the part until Thaw.
func (p *Part) Freeze() { proc.SignalFamily(p.PID(), syscall.SIGSTOP) }

// Thaw lets a frozen part run again.
func (p *Part) Thaw() { proc.SignalFamily(p.PID(), syscall.SIGCONT) }

// PID returns the id of the running process, or 0.
func (p *Part) PID() int {
	process := p.latest()
	if process == nil {
		return 0
	}
	select {
	case <-process.Done():
		return 0
	default:
		return process.PID()
	}
}

// WaitReady returns once the part serves, across any restarts.
func (p *Part) WaitReady(ctx context.Context) error { return p.awaitReady(ctx, nil) }

var errExited = errors.New("exited")

// awaitStart is WaitReady, except that it fails once the part has exited.
func (p *Part) awaitStart(ctx context.Context) error { return p.awaitReady(ctx, p.latest().Done()) }

func (p *Part) awaitReady(ctx context.Context, exited <-chan struct{}) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, probeTimeout)
		err := p.probe(attempt)
		cancel()
		if err == nil {
			return nil
		}
		select {
		case <-exited:
			return fmt.Errorf("%s %w while starting. %s", p.Name, errExited, p.lastWords())
		case <-ctx.Done():
			return fmt.Errorf("%s is not ready: %w. %s", p.Name, err, p.lastWords())
		case <-time.After(pollInterval):
		}
	}
}

func (p *Part) latest() *proc.Process {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.process
}

func (p *Part) halt(signal syscall.Signal) {
	p.control.Lock()
	defer p.control.Unlock()
	if p.stop == nil {
		return
	}
	p.stop()
	p.stop = nil
	p.end(signal)
	_ = os.Remove(p.files.PID(p.Name))
}

func (p *Part) end(signal syscall.Signal) {
	if process := p.latest(); process != nil {
		process.Stop(signal, stopGrace)
	}
}

func (p *Part) spawn(ctx context.Context) error {
	path := p.files.Log(p.Name)
	if info, err := os.Stat(path); err == nil && info.Size() > maxLogBytes {
		_ = os.Rename(path, path+".1") // If it fails, the log only grows.
		p.logStart.Store(0)
	}
	log, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	process, err := p.launch(ctx, log)
	if err != nil {
		return fmt.Errorf("start %s: %w", p.Name, err)
	}
	if err := writeAtomically(p.files.PID(p.Name), strconv.Itoa(process.PID())+"\n"); err != nil {
		process.Stop(p.stopSignal, stopGrace)
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.process = process
	return nil
}

func (p *Part) supervise(ctx context.Context) {
	delay := firstRestartDelay
	for {
		process, began := p.latest(), time.Now()
		select {
		case <-ctx.Done():
			return
		case <-process.Done():
		}
		// Being killed says nothing about whether it can run.
		if process.WasKilled() || time.Since(began) > steadyAfter {
			delay = firstRestartDelay
		}
		// Not waited for: a reader that has stopped reading must not delay the restart.
		go p.notify(Notice{p.Name, fmt.Sprintf("%s; restarting it (see %s)", process.Outcome(), p.files.Log(p.Name))})
		for {
			if !timing.Sleep(ctx, delay) {
				return
			}
			delay = min(2*delay, maxRestartDelay)
			err := p.spawn(ctx)
			if err == nil || ctx.Err() != nil {
				break
			}
			go p.notify(Notice{p.Name, err.Error()})
		}
	}
}

// lastWords quotes the end of the part's log.
func (p *Part) lastWords() string {
	const maxBytes, maxLines = 4096, 5
	path := p.files.Log(p.Name)
	log, err := os.Open(path)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = log.Close() }()
	size, _ := log.Seek(0, io.SeekEnd)
	from := max(p.logStart.Load(), size-maxBytes)
	tail, _ := io.ReadAll(io.NewSectionReader(log, from, size-from))
	lines := strings.Split(strings.TrimSpace(string(tail)), "\n")
	return path + " ends:\n  " + strings.Join(lines[max(0, len(lines)-maxLines):], "\n  ")
}
