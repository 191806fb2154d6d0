package drill

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/internal/bus"
	"github.com/sluice-trading/sluice/services/internal/stack"
)

const (
	killNATSLeader = "kill_nats_leader"
	// electionTime is how long a fault waits for a stream to have a leader.
	electionTime = 10 * time.Second
)

var streams = []string{bus.IntentStream, event.EventStream, bus.RiskStream}

// inTurn returns each of the streams in turn.
func inTurn() func() string {
	turn := -1
	return func() string {
		turn++
		return streams[turn%len(streams)]
	}
}

func (s *saboteur) busFaults(cluster bool) []fault {
	if !cluster {
		return []fault{{"kill_nats", s.crash(stack.NATS)}, {"freeze_nats", s.suspend(stack.NATS)}, {"delete_stream", s.deleteStream()}}
	}
	kill := fault{killNATSLeader, s.atStreamLeader(func(node stack.Name) strike { return s.crash(node) })}
	return []fault{kill, kill, kill, kill, {"freeze_nats_leader", s.atStreamLeader(s.suspend)}, {"delete_stream", s.deleteStream()}}
}

func (s *saboteur) deleteStream() strike {
	next := inTurn()
	return func(ctx context.Context, _ time.Duration) error {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		return missedIf(s.bus.JetStream.DeleteStream(ctx, next()))
	}
}

// atStreamLeader aims at the node that leads a stream, starting with the stream of intents.
func (s *saboteur) atStreamLeader(harm func(node stack.Name) strike) strike {
	next := inTurn()
	return func(ctx context.Context, pause time.Duration) error {
		electing, cancel := context.WithTimeout(ctx, electionTime)
		defer cancel()
		name, leader := next(), stack.Name("")
		err := persist(electing, func() error {
			info, err := s.streamInfo(electing, name)
			if err == nil {
				leader = stack.Name(info.Cluster.Leader)
			}
			return err
		})
		if err != nil {
			return missedIf(err)
		}
		s.log.Info("stream leader", "stream", name, "node", leader)
		return harm(leader)(ctx, pause)
	}
}

// streamInfo fails unless the stream has a leader, and a copy on every node.
func (r *rig) streamInfo(ctx context.Context, name string) (*jetstream.StreamInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	stream, err := r.bus.JetStream.Stream(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", name, err)
	}
	info, nodes := stream.CachedInfo(), r.stack.NATSNodes()
	if len(nodes) > 1 && (info.Cluster == nil || !slices.Contains(nodes, stack.Name(info.Cluster.Leader)) || 1+len(info.Cluster.Replicas) < len(nodes)) {
		return nil, fmt.Errorf("stream %s lacks a leader, or a copy on each of the %d nodes", name, len(nodes))
	}
	return info, nil
}

// unconsumed counts the notices of intents that the executor has not acked. It fails if any stream is not whole.
func (r *rig) unconsumed(ctx context.Context) (notices uint64, err error) {
	for _, name := range streams {
		info, err := r.streamInfo(ctx, name)
		if err != nil {
			return 0, err
		}
		if name == bus.IntentStream {
			notices = info.State.Msgs
		}
	}
	return notices, nil
}
