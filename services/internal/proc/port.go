package proc

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"syscall"
)

// claims keeps the garbage collector from closing the sockets behind Claim.
var claims sync.Map // by port

// ClaimAnyPort claims a loopback port that nothing listens on.
func ClaimAnyPort() (int, error) {
	// The kernel lends higher ports to outgoing connections, which could take one of them while
	// its server restarts.
	const first, count, attempts = 10_000, 22_000, 100
	for range attempts {
		if port := first + rand.IntN(count); IsFree(port) && Claim(port) {
			return port, nil
		}
	}
	return 0, errors.New("found no free port on 127.0.0.1")
}

// Claim keeps a port from every later claim, by any process, until this one ends. It reports
// whether it was the first. Without it, a server that is down for a moment could lose its port to
// another stack, which its clients would then talk to.
//
// The claim is a socket on the UDP port of the same number, which leaves the TCP port to the server.
func Claim(port int) bool {
	socket, err := net.ListenPacket("udp", Loopback(port))
	if err == nil {
		claims.Store(port, socket)
	}
	return err == nil
}

// IsFree reports whether a server could listen on a loopback port.
func IsFree(port int) bool {
	// A child that was forked meanwhile would keep a copy of the probe, and so the port, for a moment.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	probe, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	err = errors.Join(
		syscall.SetsockoptInt(probe, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1),
		syscall.Bind(probe, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}),
	)
	return errors.Join(err, syscall.Close(probe)) == nil
}

// Loopback returns the address of a port on this machine.
func Loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
