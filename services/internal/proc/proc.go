// Package proc starts child processes that cannot outlive this one, even if it is killed.
package proc

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"
)

// Process is a running child.
type Process struct {
	process *os.Process
	done    chan struct{}
	err     error
}

// Start starts cmd in a process group of its own, out of reach of the terminal's Ctrl-C.
// Should this process die first, the child is sent the orphaned signal.
func Start(cmd *exec.Cmd, orphaned syscall.Signal) (*Process, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	revoke, err := AfterDeath(`kill -"$1" "$2"; kill -CONT "$2"`, strconv.Itoa(int(orphaned)), strconv.Itoa(cmd.Process.Pid))
	if err != nil {
		return nil, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	p := &Process{process: cmd.Process, done: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		revoke()
		close(p.done)
	}()
	return p, nil
}

// AfterDeath has a shell run script, with args as $1 and on, once this process has ended in any
// way, unless revoke was called. The shell waits on a pipe that only the kernel closes.
func AfterDeath(script string, args ...string) (revoke func(), err error) {
	shell := exec.Command("/bin/sh", append([]string{"-c", "read -r _; " + script, "sh"}, args...)...)
	shell.Env = []string{"PATH=" + os.Getenv("PATH")}
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := shell.StdinPipe()
	if err == nil {
		err = shell.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start a watchdog: %w", err)
	}
	done := make(chan struct{})
	go func() {
		_ = shell.Wait()
		_ = lifeline.Close() // Holding it until now keeps the garbage collector from closing it.
		close(done)
	}()
	return func() {
		_ = shell.Process.Kill()
		<-done
	}, nil
}

// PID returns the child's process id.
func (p *Process) PID() int { return p.process.Pid }

// Done is closed when the child has exited.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait returns how the child exited, once it has.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal signals the child, unless it has exited.
func (p *Process) Signal(signal syscall.Signal) { _ = p.process.Signal(signal) }

// Stop asks the child to exit with a signal, kills it if it has not within grace, and waits.
func (p *Process) Stop(signal syscall.Signal, grace time.Duration) {
	p.Signal(signal)
	p.Signal(syscall.SIGCONT)
	select {
	case <-p.done:
	case <-time.After(grace):
		p.Signal(syscall.SIGKILL)
		<-p.done
	}
}

// FreePort returns a loopback port that nothing listens on.
func FreePort() (int, error) {
	// The kernel lends higher ports to outgoing connections, which could take one of them while
	// its server restarts.
	const first, count, attempts = 10_000, 22_000, 100
	for range attempts {
		if port := first + rand.IntN(count); IsFree(port) {
			return port, nil
		}
	}
	return 0, errors.New("found no free port on 127.0.0.1")
}

// IsFree reports whether a server could listen on a loopback port.
func IsFree(port int) bool {
	listener, err := net.Listen("tcp", Loopback(port))
	return err == nil && listener.Close() == nil
}

// Loopback returns the address of a port on this machine.
func Loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
