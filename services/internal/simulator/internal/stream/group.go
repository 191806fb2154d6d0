package stream

import "sync"

// Group is the subscribers to one kind of event, each with a state of its own. The zero value works.
type Group[State any] struct {
	mu      sync.Mutex
	members map[*Conn]*State
}

// Update changes a connection's state, which starts as the zero value, and makes it a member.
// No event is sent to the group meanwhile.
func (g *Group[State]) Update(conn *Conn, change func(*State)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.members == nil {
		g.members = map[*Conn]*State{}
	}
	if g.members[conn] == nil {
		g.members[conn] = new(State)
	}
	change(g.members[conn])
}

// Remove takes a connection out, if it is a member.
func (g *Group[State]) Remove(conn *Conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.members, conn)
}

// Each visits every member. visit must not call the group.
func (g *Group[State]) Each(visit func(*Conn, *State)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for conn, state := range g.members {
		visit(conn, state)
	}
}

// Len counts the members.
func (g *Group[State]) Len() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return len(g.members)
}
