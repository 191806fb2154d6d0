package proc

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
)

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
