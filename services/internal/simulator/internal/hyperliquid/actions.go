package hyperliquid

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/sluice-trading/sluice/pkg/decimal"
	"github.com/sluice-trading/sluice/services/internal/simctl"
	"github.com/sluice-trading/sluice/services/internal/simulator/internal/face"
)

type envelope struct {
	Action    json.RawMessage `json:"action"`
	Nonce     int64           `json:"nonce"`
	Signature struct {
		R, S string
		V    byte
	} `json:"signature"`
	Vault        string `json:"vaultAddress"`
	ExpiresAfter *int64 `json:"expiresAfter"`
}

// action is one kind of write. Its fields are declared in the order in which they are hashed.
type action interface {
	// describe gives an empty Op for an action that is not well formed.
	describe(*server) simctl.Request
	run(*server, simctl.Fault) face.Object
}

// actions leaves out what Sluice has no use for: groupings, builders, and the flags of amends and cancels.
var actions = map[string]func() action{
	"order":          func() action { return new(orderAction) },
	"batchModify":    func() action { return new(modifyAction) },
	"cancel":         func() action { return new(cancelAction) },
	"cancelByCloid":  func() action { return new(cancelByCloidAction) },
	"updateLeverage": func() action { return new(leverageAction) },
	"noop":           func() action { return new(noopAction) },
}

type (
	orderAction struct {
		Type     string      `json:"type"`
		Orders   []sentOrder `json:"orders"`
		Grouping string      `json:"grouping"`
	}
	modifyAction struct {
		Type     string `json:"type"`
		Modifies []struct {
			OID   int64     `json:"oid"`
			Order sentOrder `json:"order"`
		} `json:"modifies"`
	}
	cancelAction struct {
		Type    string `json:"type"`
		Cancels []struct {
			Asset int64 `json:"a"`
			OID   int64 `json:"o"`
		} `json:"cancels"`
	}
	cancelByCloidAction struct {
		Type    string `json:"type"`
		Cancels []struct {
			Asset int64 `json:"asset"`
			Cloid cloid `json:"cloid"`
		} `json:"cancels"`
	}
	leverageAction struct {
		Type     string `json:"type"`
		Asset    int64  `json:"asset"`
		IsCross  bool   `json:"isCross"`
		Leverage int    `json:"leverage"`
	}
	noopAction struct {
		Type string `json:"type"`
	}
)

type sentOrder struct {
	Asset      int64  `json:"a"`
	Buy        bool   `json:"b"`
	Price      number `json:"p"`
	Size       number `json:"s"`
	ReduceOnly bool   `json:"r"`
	Kind       struct {
		Limit *struct {
			TimeInForce string `json:"tif"`
		} `json:"limit,omitempty"`
		Trigger *struct {
			IsMarket bool   `json:"isMarket"`
			Price    number `json:"triggerPx"`
			Purpose  string `json:"tpsl"`
		} `json:"trigger,omitempty"`
	} `json:"t"`
	Cloid cloid `json:"c,omitempty"`
}

func (o sentOrder) wellFormed() bool {
	limit, trigger := o.Kind.Limit, o.Kind.Trigger
	if limit != nil {
		return trigger == nil && (limit.TimeInForce == "Gtc" || limit.TimeInForce == "Ioc" || limit.TimeInForce == "Alo")
	}
	return trigger != nil && (trigger.Purpose == "sl" || trigger.Purpose == "tp")
}

// number is a decimal in its shortest form, however it was sent.
type number string

func (n *number) UnmarshalJSON(data []byte) error {
	var text string
	if err := json.Unmarshal(data, &text); err != nil {
		return err
	}
	value, err := decimal.Parse(text)
	*n = number(value.String())
	return err
}

func (n number) value() decimal.Decimal { return decimal.MustParse(cmp.Or(string(n), "0")) }

type cloid string

func (c *cloid) UnmarshalJSON(data []byte) error {
	text := strings.ToLower(strings.Trim(string(data), `"`))
	if !strings.HasPrefix(text, "0x") || unhex(text, 16) == nil {
		return errors.New("not a cloid")
	}
	*c = cloid(text)
	return nil
}

func (s *server) readAction(body []byte) (request, bool) {
	var e envelope
	var kind noopAction
	if json.Unmarshal(body, &e) != nil || json.Unmarshal(e.Action, &kind) != nil || actions[kind.Type] == nil {
		return request{}, false
	}
	understood, strict := actions[kind.Type](), json.NewDecoder(bytes.NewReader(e.Action))
	strict.DisallowUnknownFields()
	if strict.Decode(understood) != nil {
		return request{}, false
	}
	call := understood.describe(s)
	return request{Request: call, weight: 1, execute: func(effect simctl.Fault) any {
		s.block.Lock()
		defer s.block.Unlock()
		if words := s.admit(&e, understood); words != "" {
			return refused(words)
		}
		return understood.run(s, effect)
	}}, call.Op != ""
}

var done = face.Object{"status": "ok", "response": face.Object{"type": "default"}}

func refused(words string) face.Object { return face.Object{"status": "err", "response": words} }

func statuses(kind string, items ...any) face.Object {
	return face.Object{"status": "ok", "response": face.Object{"type": kind, "data": face.Object{"statuses": items}}}
}

func itemError(words string) face.Object { return face.Object{"error": words} }

func (*noopAction) describe(*server) simctl.Request       { return simctl.Request{Op: simctl.Settings} }
func (*noopAction) run(*server, simctl.Fault) face.Object { return done }

func (a *leverageAction) describe(*server) simctl.Request {
	return simctl.Request{Op: simctl.Settings, Symbol: coinAt(a.Asset)}
}

func (a *leverageAction) run(s *server, _ simctl.Fault) face.Object {
	if !a.IsCross {
		return refused("The simulator has no isolated margin.")
	}
	if err := s.Exchange.SetLeverage(coinAt(a.Asset), a.Leverage); err != nil {
		return refused(wordsFor(err, a.Asset))
	}
	return done
}
