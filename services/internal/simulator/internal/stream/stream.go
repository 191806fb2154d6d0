// Package stream serves the simulator's WebSocket connections. Sending never blocks the exchange:
// each connection has a queue, and a reader that falls too far behind is dropped.
package stream

import (
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"
)

const (
	maxQueued       = 200_000
	maxMessageBytes = 64 << 10
	pingEvery       = 3 * time.Minute
	pongWithin      = 10 * time.Minute
	writeWithin     = time.Minute
	lifetime        = 24 * time.Hour
)

// Hub knows every open connection. The zero value works.
type Hub struct {
	mu      sync.Mutex
	conns   map[*Conn]struct{}
	closed  bool
	serving sync.WaitGroup
}

// Serve upgrades a request and runs its connection to the end. It calls opened before the client
// learns that the handshake is over, so a client that has connected misses nothing. It then
// passes each message from the client to the function that opened returned.
func (h *Hub) Serve(w http.ResponseWriter, r *http.Request, opened func(*Conn) func(message []byte)) {
	corker := &corkingWriter{ResponseWriter: w}
	socket, err := (&websocket.Upgrader{}).Upgrade(corker, r, nil)
	if err != nil {
		return // Upgrade has answered.
	}
	c := &Conn{socket: socket, cork: corker.conn, wake: make(chan struct{}, 1), done: make(chan struct{})}
	defer c.Close()
	if !h.add(c) {
		return
	}
	defer h.remove(c)

	receive := opened(c)
	var writer sync.WaitGroup
	writer.Go(c.write)
	defer writer.Wait()
	defer c.Close()

	alive := func(string) error { return socket.SetReadDeadline(time.Now().Add(pingEvery + pongWithin)) }
	socket.SetReadLimit(maxMessageBytes)
	socket.SetPongHandler(alive)
	for alive("") == nil {
		_, message, err := socket.ReadMessage()
		if err != nil {
			return
		}
		receive(message)
	}
}

func (h *Hub) add(c *Conn) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return false
	}
	if h.conns == nil {
		h.conns = map[*Conn]struct{}{}
	}
	h.conns[c] = struct{}{}
	h.serving.Add(1)
	return true
}

func (h *Hub) remove(c *Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.conns, c)
	h.serving.Done()
}

// Cut drops every connection, with no closing handshake.
func (h *Hub) Cut() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for c := range h.conns {
		c.Close()
	}
}

// Close drops every connection, takes no more and waits for them to end.
func (h *Hub) Close() {
	h.mu.Lock()
	h.closed = true
	h.mu.Unlock()
	h.Cut()
	h.serving.Wait()
}

// Fate is what becomes of a message on its way. The zero value delivers it once, at once.
type Fate struct {
	Drop, Duplicate bool
	// Delay holds it, and what follows it, back. With Overtaken, what follows goes ahead.
	Delay     time.Duration
	Overtaken bool
	// Gate holds it, and what follows it, back until closed.
	Gate <-chan struct{}
}

// Conn is one client's connection.
type Conn struct {
	socket *websocket.Conn
	cork   *corkedConn
	wake   chan struct{}
	done   chan struct{}
	once   sync.Once

	mu    sync.Mutex
	queue []message
}

type message struct {
	data      []byte
	notBefore time.Time
	gate      <-chan struct{}
}

// Send queues a text message. It keeps data.
func (c *Conn) Send(data []byte, fate Fate) {
	if fate.Drop {
		return
	}
	if fate.Overtaken {
		time.AfterFunc(fate.Delay, func() { c.Send(data, Fate{}) })
		return
	}
	queued := message{data: data, gate: fate.Gate}
	if fate.Delay > 0 {
		queued.notBefore = time.Now().Add(fate.Delay)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) >= maxQueued {
		c.Close()
		return
	}
	if c.queue = append(c.queue, queued); fate.Duplicate {
		c.queue = append(c.queue, queued)
	}
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// Close drops the connection and whatever is queued on it.
func (c *Conn) Close() {
	c.once.Do(func() {
		close(c.done)
		_ = c.socket.Close()
	})
}

func (c *Conn) write() {
	defer c.Close()
	ping, end := time.NewTicker(pingEvery), time.After(lifetime)
	defer ping.Stop()
	for err := c.cork.uncork(); err == nil; {
		select {
		case <-c.wake:
			err = c.drain()
		case <-ping.C:
			err = c.socket.WriteControl(websocket.PingMessage, []byte(time.Now().Format(time.RFC3339)), time.Now().Add(writeWithin))
		case <-end:
			return
		case <-c.done:
			return
		}
	}
}

// drain writes all that is queued, in as few system calls as the messages' fates allow.
func (c *Conn) drain() error {
	c.mu.Lock()
	batch := c.queue
	c.queue = nil
	c.mu.Unlock()

	c.cork.cork()
	for _, queued := range batch {
		if queued.gate != nil || !queued.notBefore.IsZero() {
			if err := c.cork.uncork(); err != nil {
				return err
			}
			c.await(queued)
			c.cork.cork()
		}
		if err := c.socket.WriteMessage(websocket.TextMessage, queued.data); err != nil {
			return err
		}
	}
	return c.cork.uncork()
}

func (c *Conn) await(queued message) {
	var due <-chan time.Time
	if queued.gate == nil {
		due = time.After(time.Until(queued.notBefore))
	}
	select {
	case <-due:
	case <-queued.gate:
	case <-c.done:
	}
}
