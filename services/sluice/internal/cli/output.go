package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// printJSON prints one indented JSON value. A nil slice prints as [].
func (a *app) printJSON(value any) error { return writeJSON(a.stdout, value, "  ") }

// printJSONLine prints one JSON value on one line, for output that is a stream.
func (a *app) printJSONLine(value any) error { return writeJSON(a.stdout, value, "") }

// printf prints text for people. Only the format itself may break lines or hold control characters.
func (a *app) printf(format string, args ...any) {
	for i, arg := range args {
		args[i] = cleaned{arg}
	}
	_, _ = fmt.Fprintf(a.stdout, format, args...)
}

// printTable prints aligned columns under a header, which may be nil.
func (a *app) printTable(header []string, rows [][]string) error {
	if header != nil {
		rows = append([][]string{header}, rows...)
	}
	var aligned bytes.Buffer
	columns := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = clean(cell)
		}
		_, _ = fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	if err := columns.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(aligned.String()) {
		if _, err := fmt.Fprintln(a.stdout, strings.TrimRight(line, " \n")); err != nil {
			return err
		}
	}
	return nil
}

func writeJSON(w io.Writer, value any, indent string) error {
	if v := reflect.ValueOf(value); v.Kind() == reflect.Slice && v.IsNil() {
		value = []struct{}{}
	}
	var encoded, safe strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	// The encoder escapes only ASCII's control characters, and terminals obey others too.
	for _, r := range encoded.String() {
		if r != '\n' && isControl(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err := io.WriteString(w, safe.String())
	return err
}

// clean spells out the characters that a terminal would obey, so that anyone's text stays text.
func clean(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if isControl(r) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// cleanLines is clean for text whose line breaks are meant.
func cleanLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = clean(strings.ReplaceAll(line, "\t", "  "))
	}
	return strings.Join(lines, "\n")
}

func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// cleaned formats a value as usual, and then cleans it.
type cleaned struct{ value any }

func (c cleaned) Format(state fmt.State, verb rune) {
	_, _ = io.WriteString(state, clean(fmt.Sprintf(fmt.FormatString(state, verb), c.value)))
}
