package executor_test

import (
	"bytes"
	"context"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"
)

// proxy stands between the executor and a server, so that the server can vanish for it alone.
type proxy struct {
	mu    sync.Mutex
	conns []net.Conn
	down  bool
	// marker, once seen in a request, holds every reply.
	marker                    []byte
	holdRequests, holdReplies atomic.Bool
}

// intercept puts a proxy in front of the server that a setting names, for executors started after it.
func (w *world) intercept(setting string) *proxy {
	address := got(url.Parse(w.settings[setting]))
	listener := got(net.Listen("tcp", "127.0.0.1:0"))
	p, server := &proxy{}, address.Host
	address.Host = listener.Addr().String()
	w.settings[setting] = address.String()
	context.AfterFunc(w.ctx, p.mend) // An executor that is stopping should not wait for a held reply.
	w.Cleanup(func() {
		_ = listener.Close()
		p.cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.connect(client, server)
		}
	}()
	return p
}

func (p *proxy) connect(client net.Conn, address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.down {
		if server, err := net.Dial("tcp", address); err == nil {
			p.conns = append(p.conns, client, server)
			go p.pump(client, server, &p.holdRequests)
			go p.pump(server, client, &p.holdReplies)
			return
		}
	}
	_ = client.Close()
}

func (p *proxy) pump(from, to net.Conn, hold *atomic.Bool) {
	defer func() { _ = to.Close() }()
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		for hold.Load() {
			time.Sleep(10 * time.Millisecond)
		}
		p.mu.Lock()
		if p.marker != nil && hold == &p.holdRequests && bytes.Contains(buffer[:n], p.marker) {
			p.marker = nil
			p.holdReplies.Store(true)
		}
		p.mu.Unlock()
		if _, failed := to.Write(buffer[:n]); err != nil || failed != nil {
			return
		}
	}
}

// cut closes every connection, and each new one, until mend.
func (p *proxy) cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	p.conns, p.down = nil, true
}

// stall keeps the connections open and lets nothing through, until mend.
func (p *proxy) stall() {
	p.holdRequests.Store(true)
	p.holdReplies.Store(true)
}

// holdAfterClaim lets the commit that claims an order reach Postgres, and keeps the answer back until mend.
func (p *proxy) holdAfterClaim() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.marker = []byte(`"status":"sending"`)
}

func (p *proxy) mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = false
	p.holdRequests.Store(false)
	p.holdReplies.Store(false)
}
