package hyperliquid

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"github.com/vmihailenco/msgpack/v5"
	"golang.org/x/crypto/sha3"
)

const (
	addressBytes = 20
	keptNonces   = 100
	day          = 24 * time.Hour
)

// The venue's EIP-712 constants, and the testnet's source.
var (
	domainSeparator = unhex("d79297fcdf2ffcd4ae223d01edaa2ba214ff8f401d7c9300d995d17c82aa4040", 32)
	agentTypeHash   = unhex("26f05c2f7239b6983075e58321292d77b3aa173d19b27257ac96ab362570f508", 32)
	source          = []byte("b")
)

// unhex gives nil unless text has exactly so many bytes.
func unhex(text string, length int) []byte {
	raw, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil || len(raw) != length {
		return nil
	}
	return raw
}

func keccak256(data []byte) []byte {
	state := sha3.NewLegacyKeccak256()
	state.Write(data)
	return state.Sum(nil)
}

func addressOf(key *secp256k1.PublicKey) string {
	return fmt.Sprintf("0x%x", keccak256(key.SerializeUncompressed()[1:])[32-addressBytes:])
}

func signerOf(secret string) string {
	if private := unhex(secret, 32); private != nil {
		return addressOf(secp256k1.PrivKeyFromBytes(private).PubKey())
	}
	if address := unhex(secret, addressBytes); address != nil {
		return fmt.Sprintf("0x%x", address)
	}
	return ""
}

// recoverSigner hashes the action as it was understood, not as it was sent. So keys out of order,
// or a number with a trailing zero, recover some other address, as at the venue.
func (e *envelope) recoverSigner(understood action) (string, error) {
	var data bytes.Buffer
	packer := msgpack.NewEncoder(&data)
	packer.SetCustomStructTag("json")
	packer.UseCompactInts(true)
	if err := packer.Encode(understood); err != nil {
		return "", err
	}
	data.Write(binary.BigEndian.AppendUint64(nil, uint64(e.Nonce)))
	if e.Vault == "" {
		data.WriteByte(0)
	} else {
		data.Write(append([]byte{1}, unhex(e.Vault, addressBytes)...))
	}
	if e.ExpiresAfter != nil {
		data.Write(binary.BigEndian.AppendUint64([]byte{0}, uint64(*e.ExpiresAfter)))
	}
	agent := keccak256(slices.Concat(agentTypeHash, keccak256(source), keccak256(data.Bytes())))
	digest := keccak256(slices.Concat([]byte("\x19\x01"), domainSeparator, agent))

	// Some clients drop leading zeros.
	word := func(text string) []byte { return unhex(fmt.Sprintf("%064s", strings.TrimPrefix(text, "0x")), 32) }
	key, _, err := ecdsa.RecoverCompact(slices.Concat([]byte{e.Signature.V}, word(e.Signature.R), word(e.Signature.S)), digest)
	if err != nil {
		return "", err
	}
	return addressOf(key), nil
}

// admit returns the words that turn an action away, or else uses up its nonce.
func (s *server) admit(e *envelope, understood action) string {
	signer, err := e.recoverSigner(understood)
	now := s.Exchange.Now()
	place, used := slices.BinarySearch(s.nonces, e.Nonce)
	switch {
	case err != nil:
		return "Unable to recover signer."
	case signer != s.signer:
		return "User or API Wallet " + signer + " does not exist."
	case e.Vault != "" && strings.ToLower(e.Vault) != s.user:
		return "Vault not registered: " + e.Vault
	case used:
		return fmt.Sprint("Invalid nonce: duplicate nonce ", e.Nonce)
	case place == 0 && len(s.nonces) == keptNonces, e.Nonce < now.Add(-2*day).UnixMilli():
		return fmt.Sprint("Invalid nonce: nonce too low ", e.Nonce)
	case e.Nonce > now.Add(day).UnixMilli():
		return fmt.Sprint("Invalid nonce: nonce too high ", e.Nonce)
	case e.ExpiresAfter != nil && now.UnixMilli() > *e.ExpiresAfter:
		return "Action already expired"
	}
	s.nonces = slices.Insert(s.nonces, place, e.Nonce)
	s.nonces = s.nonces[max(len(s.nonces)-keptNonces, 0):]
	return ""
}
