// Package proc starts child processes that cannot outlive this one, even if it is killed, and tunes this one.
package proc

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Process is a running child.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error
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
	p := &Process{cmd: cmd, done: make(chan struct{})}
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
	shell.Env = keyless()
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

// keyless is the environment of a helper program. This process's own may hold venue keys.
func keyless() []string { return []string{"PATH=" + os.Getenv("PATH")} }

// PID returns the child's process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed when the child has exited.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait returns how the child exited, once it has.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Outcome says how a child that is Done ended, as in "signal: killed".
func (p *Process) Outcome() string { return p.cmd.ProcessState.String() }

// WasKilled reports whether a child that is Done ended by SIGKILL.
func (p *Process) WasKilled() bool {
	status, ok := p.cmd.ProcessState.Sys().(syscall.WaitStatus)
	return ok && status.Signal() == syscall.SIGKILL
}

// Signal signals the child, unless it has exited.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Stop asks the child to exit with a signal, kills it if it has not within grace, and waits.
func (p *Process) Stop(signal syscall.Signal, grace time.Duration) {
	select {
	case <-p.done:
		return
	default:
	}
	// Once it is dead, its frozen children could no longer be found.
	children := childrenOf(p.PID())
	p.Signal(signal)
	p.Signal(syscall.SIGCONT)
	for _, child := range children {
		_ = syscall.Kill(child, syscall.SIGCONT)
	}
	select {
	case <-p.done:
	case <-time.After(grace):
		p.Signal(syscall.SIGKILL)
		<-p.done
	}
}

// SignalFamily signals a process and then its children, as Postgres needs: each of its sessions
// is a process in a group of its own.
func SignalFamily(pid int, signal syscall.Signal) {
	if pid <= 0 || syscall.Kill(pid, signal) != nil {
		return
	}
	for _, child := range childrenOf(pid) {
		_ = syscall.Kill(child, signal)
	}
}

func childrenOf(pid int) []int {
	list, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))
	if err != nil {
		pgrep := exec.Command("pgrep", "-P", strconv.Itoa(pid))
		pgrep.Env = keyless()
		list, _ = pgrep.Output()
	}
	var children []int
	for field := range strings.FieldsSeq(string(list)) {
		if child, err := strconv.Atoi(field); err == nil {
			children = append(children, child)
		}
	}
	return children
}
