package hyperliquid

// action is every kind of write in one. It is hashed as MessagePack, so in this file the order of
// the fields is part of the protocol, and so is leaving out those that a kind does not have.
type action struct {
	Type     string         `json:"type"`
	Orders   []newOrder     `json:"orders,omitempty"`
	Grouping string         `json:"grouping,omitempty"`
	Cancels  []cancellation `json:"cancels,omitempty"`
	Modifies []modification `json:"modifies,omitempty"`
	Asset    *int           `json:"asset,omitempty"`
	IsCross  *bool          `json:"isCross,omitempty"`
	Leverage int            `json:"leverage,omitempty"`
}

type newOrder struct {
	Asset      int       `json:"a"`
	Buy        bool      `json:"b"`
	Price      string    `json:"p"`
	Size       string    `json:"s"`
	ReduceOnly bool      `json:"r"`
	Kind       orderKind `json:"t"`
	Cloid      cloid     `json:"c,omitempty"`
}

// orderKind has one of its fields.
type orderKind struct {
	Limit   *limitTerms   `json:"limit,omitempty"`
	Trigger *triggerTerms `json:"trigger,omitempty"`
}

type limitTerms struct {
	TimeInForce string `json:"tif"`
}

type triggerTerms struct {
	IsMarket bool   `json:"isMarket"`
	Price    string `json:"triggerPx"`
	Purpose  string `json:"tpsl"`
}

// cancellation has its first two fields in a cancel, and its last two in a cancelByCloid.
type cancellation struct {
	OIDAsset   *int  `json:"a,omitempty"`
	OID        int64 `json:"o,omitempty"`
	CloidAsset *int  `json:"asset,omitempty"`
	Cloid      cloid `json:"cloid,omitempty"`
}

type modification struct {
	OID   int64    `json:"oid"`
	Order newOrder `json:"order"`
}

func placing(o newOrder) action { return action{Type: "order", Orders: []newOrder{o}, Grouping: "na"} }

// replacing never sets the "always place" flag, which would place the order even if the old one had filled.
func replacing(oid int64, o newOrder) action {
	return action{Type: "batchModify", Modifies: []modification{{OID: oid, Order: o}}}
}

func cancelling(asset int, oid int64) action {
	return action{Type: "cancel", Cancels: []cancellation{{OIDAsset: &asset, OID: oid}}}
}

func cancellingByCloid(asset int, id cloid) action {
	return action{Type: "cancelByCloid", Cancels: []cancellation{{CloidAsset: &asset, Cloid: id}}}
}

func settingLeverage(asset int, cross bool, leverage int) action {
	return action{Type: "updateLeverage", Asset: &asset, IsCross: &cross, Leverage: leverage}
}
