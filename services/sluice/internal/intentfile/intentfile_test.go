package intentfile_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/sluice-trading/sluice/services/sluice/internal/intentfile"
)

func read(t *testing.T, input io.Reader) []string {
	t.Helper()
	var got []string
	for entry := range intentfile.Entries(input) {
		var text bytes.Buffer
		if entry.Err != nil {
			text.WriteString(entry.Err.Error())
		} else {
			require.NoError(t, json.Compact(&text, entry.JSON))
		}
		got = append(got, fmt.Sprintf("%s: %s", entry.Place(), &text))
	}
	return got
}

var shapes = map[string]struct {
	input string
	want  []string // the start of each entry
}{
	"nothing":        {" \n\n", nil},
	"lines":          {"{\"a\":\"é\"}\n\n  {\"a\":2}", []string{`line 1: {"a":"é"}`, `line 3: {"a":2}`}},
	"pretty objects": {"{\n \"a\": 1\n}\n{\n \"a\": 2\n}\n", []string{`line 1: {"a":1}`, `line 4: {"a":2}`}},
	"array": {"[\n {\"a\":1},\n 7,\n {\n  \"a\":2\n }\n]", []string{
		`line 2, item 1: {"a":1}`, "line 3, item 2: an intent must be a JSON object", `line 4, item 3: {"a":2}`,
	}},
	"prose between lines": {"{\"a\":1}\noops\n{\"a\":2}\n", []string{`line 1: {"a":1}`, "line 2: not valid JSON", `line 3: {"a":2}`}},
	"cut line":            {"{\"a\":\n{\"a\":2}\n{\"a\":3}\n", []string{"line 1: not valid JSON: it is never closed", `line 2: {"a":2}`, `line 3: {"a":3}`}},
	"cut string":          {"{\"a\":\"x\n{\"a\":2}\n", []string{"line 1: not valid JSON", `line 2: {"a":2}`}},
	"two on a line":       {"{\"a\":1}{\"a\":2}\n{\"a\":3}", []string{"line 1: not valid JSON: more text follows", `line 2: {"a":3}`}},
	"no part of a broken object is an intent": {"{\n \"a\": oops,\n \"context\":\n  {\"a\":1}\n}\n{\"a\":2}\n", []string{
		"line 1: not valid JSON (line 2: invalid character 'o' looking for beginning of value); lines 1 to 5 were skipped", `line 6: {"a":2}`,
	}},
	"no part of a broken array is an intent": {"[\n{\"a\":1}\n{\"a\":2}\n]\n", []string{
		"line 1: the array is not valid JSON, so none of it was taken: line 3",
	}},
}

func TestEveryShapeInEveryEncoding(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
			require.NoError(t, err)
			return encoded
		}
	}
	savings := map[string]func(string) string{
		"plain":          func(text string) string { return text },
		"BOM":            func(text string) string { return "\xef\xbb\xbf" + text },
		"CRLF":           strings.NewReplacer("\n", "\r\n").Replace,
		"CR":             strings.NewReplacer("\n", "\r").Replace,
		"UTF-16LE":       utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":       utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16, no BOM": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	}
	for name, shape := range shapes {
		for saving, save := range savings {
			t.Run(name+"/"+saving, func(t *testing.T) {
				got := read(t, iotest.OneByteReader(strings.NewReader(save(shape.input))))
				require.Len(t, got, len(shape.want), got)
				for i, want := range shape.want {
					require.True(t, strings.HasPrefix(got[i], want), "%q does not start with %q", got[i], want)
				}
			})
		}
	}
}

func TestUnreadableInputIsNamed(t *testing.T) {
	require.Equal(t, []string{"line 1: the text is not UTF-8; save the file as UTF-8"}, read(t, strings.NewReader("{\"a\":\"\xe9\"}")))
	require.Equal(t, []string{"line 1: timeout; nothing from here on was read"}, read(t, iotest.ErrReader(iotest.ErrTimeout)))

	got := read(t, strings.NewReader("{}\n"+strings.Repeat("x", intentfile.MaxValueBytes+1)))
	require.Equal(t, "line 1: {}", got[0])
	require.Contains(t, got[len(got)-1], "line 2: larger than 16 MiB")
}

func TestALineIsYieldedBeforeThePipeCloses(t *testing.T) {
	reader, writer := io.Pipe()
	defer writer.Close()
	go func() { _, _ = io.WriteString(writer, "{\"a\":1}\n") }()
	next, stop := iter.Pull(intentfile.Entries(reader))
	defer stop()
	entry, _ := next()
	require.JSONEq(t, `{"a":1}`, string(entry.JSON))
}

func FuzzEntries(f *testing.F) {
	for _, shape := range shapes {
		f.Add([]byte(shape.input))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		line := 1
		for entry := range intentfile.Entries(bytes.NewReader(input)) {
			require.GreaterOrEqual(t, entry.Line, line)
			require.Equal(t, entry.Err == nil, json.Valid(entry.JSON))
			line = entry.Line
		}
	})
}

func TestALegacyCodePageIsNamedAsTheCause(t *testing.T) {
	for _, text := range []string{"caf\xe9", "\x83\x5c\x83\x8b"} {
		got := read(t, strings.NewReader(`{"reason":"`+text+`"}`))
		require.Len(t, got, 1)
		require.Contains(t, got[0], "save the file as UTF-8")
	}
}
