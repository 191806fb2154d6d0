package hyperliquid

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"strings"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/crypto/sha3"

	"github.com/sluice-trading/sluice/services/executor/internal/venue"
)

const (
	addressBytes = 20
	wordBytes    = 32
	chainID      = 1337
)

// The EIP-712 constants, which are the same on both networks.
var (
	agentType = keccak([]byte("Agent(string source,bytes32 connectionId)"))
	domain    = keccak(
		keccak([]byte("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)")),
		keccak([]byte("Exchange")), keccak([]byte("1")),
		binary.BigEndian.AppendUint64(make([]byte, wordBytes-8), chainID), make([]byte, wordBytes),
	)
)

// address is 0x and 40 lower-case hex digits.
type address string

func parseAddress(text string) (address, bool) {
	raw, ok := fromHex(text, addressBytes)
	return address(toHex(raw)), ok
}

// envelope is the body of a write.
type envelope struct {
	Action       action    `json:"action"`
	Nonce        int64     `json:"nonce"`
	Signature    signature `json:"signature"`
	Vault        address   `json:"vaultAddress,omitempty"`
	ExpiresAfter int64     `json:"expiresAfter,omitempty"`
}

type signature struct {
	R string `json:"r"`
	S string `json:"s"`
	V byte   `json:"v"`
}

// signer keeps its private key in a closure, where nothing can print it.
type signer struct {
	address address
	source  string
	compact func(digest []byte) []byte
}

func newSigner(secret venue.Secret, mainnet bool) (signer, bool) {
	raw, ok := fromHex(secret.Reveal(), wordBytes)
	var scalar secp256k1.ModNScalar
	if !ok || scalar.SetByteSlice(raw) || scalar.IsZero() {
		return signer{}, false
	}
	key := secp256k1.NewPrivateKey(&scalar)
	s := signer{
		address: address(toHex(keccak(key.PubKey().SerializeUncompressed()[1:])[wordBytes-addressBytes:])),
		source:  "b",
		compact: func(digest []byte) []byte { return ecdsa.SignCompact(key, digest, false) },
	}
	if mainnet {
		s.source = "a"
	}
	return s, true
}

func (s signer) sign(e envelope) signature {
	agent := keccak(agentType, keccak([]byte(s.source)), e.hash())
	compact := s.compact(keccak([]byte{0x19, 0x01}, domain, agent))
	return signature{V: compact[0], R: toHex(compact[1 : 1+wordBytes]), S: toHex(compact[1+wordBytes:])}
}

func (e envelope) hash() []byte {
	var packed bytes.Buffer
	encoder := msgpack.NewEncoder(&packed)
	encoder.SetCustomStructTag("json")
	encoder.UseCompactInts(true)
	_ = encoder.Encode(e.Action) // It holds only strings, numbers and flags, and goes to memory.

	data := binary.BigEndian.AppendUint64(packed.Bytes(), uint64(e.Nonce))
	if vault, ok := fromHex(string(e.Vault), addressBytes); ok {
		data = append(append(data, 1), vault...)
	} else {
		data = append(data, 0)
	}
	if e.ExpiresAfter != 0 {
		data = binary.BigEndian.AppendUint64(append(data, 0), uint64(e.ExpiresAfter))
	}
	return keccak(data)
}

func keccak(parts ...[]byte) []byte {
	hash := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		hash.Write(part)
	}
	return hash.Sum(nil)
}

func toHex(raw []byte) string { return "0x" + hex.EncodeToString(raw) }

func fromHex(text string, length int) ([]byte, bool) {
	raw, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(text), "0x"))
	return raw, err == nil && len(raw) == length
}
