package decimal_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/sluice-trading/sluice/internal/seeded"
	"github.com/sluice-trading/sluice/pkg/decimal"
)

// A plus sign sends a number the long way through Parse.
func TestPlainDigitsParseAsSignedOnesDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[0-9]{0,12}\.{0,2}[0-9]{0,8}0{0,4}`).Draw(t, "text")
		want, wantErr := decimal.Parse("+" + text)
		got, err := decimal.Parse(text)
		require.Equal(t, wantErr == nil, err == nil)
		require.Equal(t, want, got)
	})
}
