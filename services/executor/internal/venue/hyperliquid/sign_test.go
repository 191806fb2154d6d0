package hyperliquid

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
)

// The expected values are the output of the TypeScript SDK, github.com/nktkas/hyperliquid 0.33.3.
// The key and the first four signatures are published in the tests of the official Python SDK,
// github.com/hyperliquid-dex/hyperliquid-python-sdk 0.23.0. Never fund that key.
func TestSigningVectors(t *testing.T) {
	const (
		key   = "0x0123456789012345678901234567890123456789012345678901234567890123"
		vault = "0x1719884eb866cb12b2287399b15f7db5e7d775ea"
		nonce = 1797624000000
	)
	plain := newOrder{Asset: 1, Buy: true, Price: "100", Size: "100", Kind: orderKind{Limit: &limitTerms{TimeInForce: "Gtc"}}}
	named, trigger := plain, plain
	named.Cloid = "0x00000000000000000000000000000001"
	trigger.Kind = orderKind{Trigger: &triggerTerms{IsMarket: true, Price: "103", Purpose: "sl"}}

	for _, vector := range []struct {
		name      string
		mainnet   bool
		body      envelope
		hash      string
		signature signature
	}{
		{
			"order", true, envelope{Action: placing(plain)},
			"0x884f2c32bb6dbdd65f6033e32fb28c0cb6f5b345db0f6471fd3366d85c9252c1",
			signature{"0xd65369825a9df5d80099e513cce430311d7d26ddf477f5b3a33d2806b100d78e", "0x2b54116ff64054968aa237c20ca9ff68000f977c93289157748a3162b6ea940e", 28},
		},
		{
			"order on the testnet", false, envelope{Action: placing(plain)},
			"0x884f2c32bb6dbdd65f6033e32fb28c0cb6f5b345db0f6471fd3366d85c9252c1",
			signature{"0x82b2ba28e76b3d761093aaded1b1cdad4960b3af30212b343fb2e6cdfa4e3d54", "0x6b53878fc99d26047f4d7e8c90eb98955a109f44209163f52d8dc4278cbbd9f5", 27},
		},
		{
			"order with a cloid", true, envelope{Action: placing(named)},
			"0x0ba500cedd8f4ba6ded620a0b1cd04f124d9ba745e2e2893fcc763bcc1444af5",
			signature{"0x041ae18e8239a56cacbc5dad94d45d0b747e5da11ad564077fcac71277a946e3", "0x3c61f667e747404fe7eea8f90ab0e76cc12ce60270438b2058324681a00116da", 27},
		},
		{
			"trigger order", true, envelope{Action: placing(trigger)},
			"0x430a86fb9876e901920d931f5bb20c9d011f6389bd179f39a73c09e6219adcad",
			signature{"0x98343f2b5ae8e26bb2587daad3863bc70d8792b09af1841b6fdd530a2065a3f9", "0x6b5bb6bb0633b710aa22b721dd9dee6d083646a5f8e581a20b545be6c1feb405", 27},
		},
		{
			"expiry", true, envelope{Action: placing(named), Nonce: nonce, ExpiresAfter: nonce + 10_000},
			"0x856c198aee4c108b1bfd0ab3face717a2e34fd15fc0778c07b92989343744b72",
			signature{"0x41f071a048833c7d8bfec14be30cf51c0fecdd3882c3ba039aabb733ec55f2f9", "0x0035ffc3b6a0ae507f260763a27bf57aafb43a19a4f9da47ec30a98a0a13e1d8", 27},
		},
		{
			"expiry and vault", true, envelope{Action: placing(named), Nonce: nonce, ExpiresAfter: nonce + 10_000, Vault: vault},
			"0x341ce2678d0ebb156337d2a1da1ce0aaf5bd02f52e7b505152bf7405e99d946e",
			signature{"0xc34df7334a3f50667c6e58cfb5d30819691314d3a07bb05a35660649daeac3a9", "0x347c9868af224f78fdeb1dda60d20f20d393b1bfc9da33fcdc89837389225f56", 27},
		},
		{
			"cancel by cloid", true, envelope{Action: cancellingByCloid(1, named.Cloid), Nonce: nonce},
			"0xc9499f228480c6ceea8a858ddf219cac6d32478c73ab4904ec135424e72683ac",
			signature{"0x5e2cfdffab5257ca1d4cf4983347f5c5e704a10e564b7c6210fafca717a7ba67", "0x6850a4962f8d5945d5ccc8046c07c15f45826eaacd850e887e7a9428306134ff", 28},
		},
		{
			"cancel", true, envelope{Action: cancelling(1, 77738308), Nonce: nonce},
			"0x79e8bb7fbe0334b10ac354e031e52a94a96a3872b860070e4dac24387f9cf2bd",
			signature{"0xbe448a3ed4ac32849dd33f931ba023c4807217ae6b7992631aa4fa509dbe30ea", "0x5626568a08b226349e72edcc1972234e1897b9454ae2d9faecab8d338fcfc242", 28},
		},
		{
			"amend", true, envelope{Action: replacing(287286372177, named), Nonce: nonce},
			"0xb54fdb3190c622997650f4c5970e441a0f888c9e4825e85fc7cc00c449a7eb26",
			signature{"0x8e7d298ebc3e23a824804c3417e1873d7f82e376ce62bc87ab8c352e55771a82", "0x38268c39aae5523686f4dcd7f6abd9c18e10cf08ab8bcfe69b58d00655af7935", 28},
		},
		{
			"noop", true, envelope{Action: action{Type: "noop"}, Nonce: nonce},
			"0xa9fdb26aabdd0b32d81e2fe1f11b3dd25f5bb4dfcffaf29612f291e3519c50c9",
			signature{"0x70dffbaadc2132d913c33eb53319e6b86ec579c0b05ee1d2aceda66b4805e999", "0x20bfc180a626d14eb9bb624786a9952e9c9d32bf59205e9a39e23edd4df8e955", 27},
		},
	} {
		t.Run(vector.name, func(t *testing.T) {
			s, ok := newSigner(venue.NewSecret(key), vector.mainnet)
			require.True(t, ok)
			require.Equal(t, address("0x14791697260e4c9a71f18484c9f997b308e59325"), s.address)
			require.Equal(t, vector.hash, toHex(vector.body.hash()))
			require.Equal(t, vector.signature, s.sign(vector.body))
		})
	}
}

func TestOnlyAPrivateKeySigns(t *testing.T) {
	for secret, valid := range map[string]bool{
		strings.Repeat("ab", 32): true, "0X" + strings.Repeat("AB", 32): true,
		"": false, strings.Repeat("ab", 20): false, strings.Repeat("00", 32): false, strings.Repeat("ff", 32): false,
	} {
		_, ok := newSigner(venue.NewSecret(secret), false)
		require.Equal(t, valid, ok, secret)
	}
}
