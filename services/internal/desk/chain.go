package desk

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/sluice-trading/sluice/services/internal/command"
	"github.com/sluice-trading/sluice/services/internal/plural"
)

// link is the last entry seen of one chain. The zero value is the start.
type link struct {
	seq  int64
	hash []byte
}

// checkChains recomputes every hash here, so that it does not take the database's word for them.
func (d *Desk) checkChains(ctx context.Context) (command.Finding, error) {
	var breaches []string
	breach := func(chain, format string, args ...any) {
		if len(breaches) <= breachesShown {
			breaches = append(breaches, "chain "+chain+": "+fmt.Sprintf(format, args...))
		}
	}

	ends, entries := map[string]link{}, 0
	for entry, err := range All(ctx, d.Audit, AuditFilter{}, Page{OldestFirst: true}) {
		if err != nil {
			return command.Finding{}, err
		}
		stored, err := hex.DecodeString(entry.Hash)
		if err != nil {
			return command.Finding{}, err
		}
		switch before := ends[entry.Chain]; {
		case entry.Seq != before.seq+1:
			breach(entry.Chain, "entry %d stands where %d should", entry.Seq, before.seq+1)
		case !slices.Equal(stored, hashOf(before.hash, entry)):
			breach(entry.Chain, "entry %d does not match its hash", entry.Seq)
		}
		// Going on from the stored hash reports each edit once, and not every entry after it.
		ends[entry.Chain] = link{seq: entry.Seq, hash: stored}
		entries++
	}

	heads, err := d.queries.AuditHeadList(ctx)
	if err != nil {
		return command.Finding{}, err
	}
	for _, head := range heads {
		switch end := ends[head.Chain]; {
		case end.seq != head.Seq:
			breach(head.Chain, "it ends at entry %d, and its head is at %d", end.seq, head.Seq)
		case !slices.Equal(end.hash, head.Hash):
			breach(head.Chain, "its last entry does not match its head")
		}
		delete(ends, head.Chain)
	}
	for _, chain := range slices.Sorted(maps.Keys(ends)) {
		breach(chain, "it has no head")
	}
	return findingOf("audit chain", breaches, plural.Count(entries, "record")+" in "+plural.Count(len(heads), "chain")), nil
}

func hashOf(previous []byte, e AuditEntry) []byte {
	fields := strings.Join([]string{
		e.Chain, strconv.FormatInt(e.Seq, 10), strconv.FormatInt(e.At.UnixMicro(), 10), string(e.Kind), string(e.Account),
		string(e.Mode), string(e.Bot), string(e.IntentID), string(e.OrderID), string(e.Symbol), e.Status, string(e.Rule),
		e.Detail, e.Actor, string(e.Data),
	}, "\x1f")
	sum := sha256.Sum256(append(slices.Clip(previous), fields...))
	return sum[:]
}
