package intentfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// line is one line of the input. Its text ends in "\n", whatever the file used.
type line struct {
	number int
	text   []byte
}

// lines reads lines, and takes back those that turn out to belong to the next value.
type lines struct {
	scanner  *bufio.Scanner
	count    int
	returned []line // a stack
	stopped  bool
}

func newLines(input io.Reader) *lines {
	scanner := bufio.NewScanner(asUTF8(input))
	scanner.Buffer(make([]byte, 64<<10), MaxValueBytes)
	scanner.Split(splitLines)
	return &lines{scanner: scanner}
}

// asUTF8 decodes UTF-16, which shows in its mark or, since JSON opens in ASCII, in a zero byte.
func asUTF8(input io.Reader) io.Reader {
	buffered := bufio.NewReader(input)
	head, err := buffered.Peek(2)
	if err != nil {
		return io.MultiReader(bytes.NewReader(head), failing{err})
	}
	var order unicode.Endianness
	switch {
	case string(head) == "\xff\xfe" || head[1] == 0:
		order = unicode.LittleEndian
	case string(head) == "\xfe\xff" || head[0] == 0:
		order = unicode.BigEndian
	default:
		return buffered
	}
	return transform.NewReader(buffered, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
}

// failing repeats an error that Peek has taken from its reader.
type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		end = len(data)
	}
	switch cr := bytes.IndexByte(data[:end], '\r'); {
	case cr >= 0 && cr+1 < end:
		return cr + 1, data[:cr], nil
	case end < len(data):
		return end + 1, bytes.TrimSuffix(data[:end], []byte("\r")), nil
	case atEOF && len(data) > 0:
		return end, bytes.TrimSuffix(data, []byte("\r")), nil
	default:
		return 0, nil, nil
	}
}

func (l *lines) next() (line, bool) {
	if n := len(l.returned); n > 0 {
		top := l.returned[n-1]
		l.returned = l.returned[:n-1]
		return top, true
	}
	if l.stopped || !l.scanner.Scan() {
		l.stopped = true
		return line{}, false
	}
	l.count++
	// Files that were joined together have a byte-order mark in the middle.
	text := bytes.TrimPrefix(l.scanner.Bytes(), []byte("\xef\xbb\xbf"))
	return line{number: l.count, text: slices.Concat(text, []byte("\n"))}, true
}

// nextFilled skips blank lines.
func (l *lines) nextFilled() (line, bool) {
	for {
		if next, ok := l.next(); !ok || len(bytes.TrimSpace(next.text)) > 0 {
			return next, ok
		}
	}
}

func (l *lines) putBack(taken ...line) {
	for _, each := range slices.Backward(taken) {
		l.returned = append(l.returned, each)
	}
}

func (l *lines) stop() { l.returned, l.stopped = nil, true }

func (l *lines) err() error {
	if errors.Is(l.scanner.Err(), bufio.ErrTooLong) {
		return errTooLarge
	}
	return l.scanner.Err()
}
