package kalshi

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"strconv"

	"github.com/sluice-trading/sluice/pkg/event"
	"github.com/sluice-trading/sluice/services/executor/internal/venue"
	"github.com/sluice-trading/sluice/services/internal/order"
)

const signatureHeader = "Kalshi-Access-Signature"

// signer keeps its private key in a closure, where nothing can print it.
type signer func(message []byte) ([]byte, error)

func newSigner(secret venue.Secret) (signer, bool) {
	block, _ := pem.Decode([]byte(secret.Reveal()))
	if block == nil {
		return nil, false
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		if parsed, err = x509.ParsePKCS1PrivateKey(block.Bytes); err != nil {
			return nil, false
		}
	}
	switch key := parsed.(type) {
	case ed25519.PrivateKey:
		return func(message []byte) ([]byte, error) { return ed25519.Sign(key, message), nil }, true
	case *rsa.PrivateKey:
		return func(message []byte) ([]byte, error) {
			digest := sha256.Sum256(message)
			return rsa.SignPSS(rand.Reader, key, crypto.SHA256, digest[:], &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash})
		}, true
	}
	return nil, false
}

// authorise signs for a path that has the API's prefix and no query.
func (a *adapter) authorise(millis int64, method, path string) (http.Header, error) {
	stamp := strconv.FormatInt(millis, 10)
	signature, err := a.sign([]byte(stamp + method + path))
	if err != nil {
		return nil, &order.Failure{Verdict: order.NeverLeft, Class: event.AuthOrPermission, Message: "the private key cannot sign: " + err.Error()}
	}
	return http.Header{
		"Kalshi-Access-Key":       {a.keyID.Reveal()},
		"Kalshi-Access-Timestamp": {stamp},
		signatureHeader:           {base64.StdEncoding.EncodeToString(signature)},
	}, nil
}
