package decimal_test

import (
	"encoding/json"
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sluice-trading/sluice/pkg/decimal"
)

func TestParseReadsNumbersAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"0.29": "0.29", ".5": "0.5", "5.": "5", "+2": "2", "-0.0": "0", "007.10": "7.1",
		"1e-05": "0.00001", "1.5E3": "1500", "-12e-1": "-1.2", "0.10000000000000000000000": "0.1",
	} {
		got, err := decimal.Parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got.String(), text)
	}
}

func TestParseTrimsSpace(t *testing.T) {
	require.Equal(t, "7", decimal.MustParse(" 7\r\n").String())
}

func TestParseRefusesWhatItCannotHoldExactly(t *testing.T) {
	for _, text := range []string{"", ".", "-", "NaN", "Inf", "1,5", "1e", "1e999", "--1", "0x10", "1e-20", strings.Repeat("9", 81)} {
		_, err := decimal.Parse(text)
		require.ErrorIs(t, err, decimal.ErrSyntax, text)
	}
}

func TestJSONTakesNumbersAndGivesStrings(t *testing.T) {
	var got []decimal.Decimal
	require.NoError(t, json.Unmarshal([]byte(`[0.1, "1e-3", null]`), &got))
	out, err := json.Marshal(got)
	require.NoError(t, err)
	require.JSONEq(t, `["0.1","0.001","0"]`, string(out))
}

func TestRoundingToAStep(t *testing.T) {
	for _, c := range []struct{ value, step, floor, ceil string }{
		{"0.29", "0.01", "0.29", "0.29"},
		{"0.295", "0.01", "0.29", "0.3"},
		{"-0.295", "0.01", "-0.3", "-0.29"},
		{"7", "2.5", "5", "7.5"},
		{"1.23", "0", "1.23", "1.23"},
	} {
		value, step := decimal.MustParse(c.value), decimal.MustParse(c.step)
		require.Equal(t, c.floor, value.FloorTo(step).String(), c)
		require.Equal(t, c.ceil, value.CeilTo(step).String(), c)
	}
}

func FuzzParseAgreesWithBigRat(f *testing.F) {
	for _, seed := range []string{"0.29", "-.5", "1e-05", "12.5E+3", "1e40", "x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := decimal.Parse(text)
		if err != nil {
			require.ErrorIs(t, err, decimal.ErrSyntax)
			return
		}
		want, ok := new(big.Rat).SetString(strings.TrimSpace(text))
		require.True(t, ok)
		printed, _ := new(big.Rat).SetString(got.String())
		require.Zero(t, want.Cmp(printed))
	})
}
