package bars

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

const (
	longestLine = 64 << 10
	blockSize   = 2 * longestLine
)

// lines gives each line without its ending, and its number. It ends with io.EOF.
// Lines are cut from one string a block, so there is no allocation for each.
type lines interface {
	next() (text string, number int, err error)
}

type forwardLines struct {
	blocks *bufio.Scanner
	block  string
	number int
}

func newForwardLines(r io.Reader) *forwardLines {
	blocks := bufio.NewScanner(&unbroken{Reader: r})
	blocks.Buffer(make([]byte, longestLine), longestLine)
	blocks.Split(wholeLines)
	return &forwardLines{blocks: blocks}
}

// unbroken renames the error of an archive that ends early, which would otherwise read as "unexpected EOF".
type unbroken struct{ io.Reader }

func (u *unbroken) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the archive is cut short")
	}
	return n, err
}

// wholeLines is a bufio.SplitFunc that takes every complete line at once.
func wholeLines(data []byte, atEOF bool) (advance int, block []byte, err error) {
	// A CR at the very end may be half of a CRLF.
	end := bytes.LastIndexAny(bytes.TrimSuffix(data, []byte("\r")), "\r\n") + 1
	if end == 0 && atEOF {
		end = len(data)
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

func (f *forwardLines) next() (string, int, error) {
	if f.block == "" {
		more := f.blocks.Scan()
		switch err := f.blocks.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return "", 0, &LineError{f.number + 1, fmt.Errorf("the line is longer than %d bytes", longestLine)}
		case err != nil:
			return "", 0, err
		case !more:
			return "", 0, io.EOF
		}
		if f.block = f.blocks.Text(); !strings.Contains(f.block, "\n") {
			f.block = strings.ReplaceAll(f.block, "\r", "\n") // Excel for Mac ends lines with CR alone.
		}
	}
	var line string
	line, f.block, _ = strings.Cut(f.block, "\n")
	f.number++
	return strings.TrimPrefix(strings.TrimRight(line, "\r"), "\ufeff"), f.number, nil
}

// backwardLines reads a copy of the text from its end. In the copy a newline comes before each line.
type backwardLines struct {
	file         *os.File
	size, unread int64
	block        string
	number       int
}

func reverse(from lines) (*backwardLines, error) {
	file, err := scratchFile()
	if err != nil {
		return nil, err
	}
	b, w := &backwardLines{file: file}, bufio.NewWriterSize(file, blockSize)
	for {
		line, number, err := from.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		// Flush reports a failed write.
		_ = w.WriteByte('\n')
		_, _ = w.WriteString(line)
		b.size, b.number = b.size+int64(len(line))+1, number
	}
	if err := w.Flush(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	b.unread = b.size
	return b, nil
}

func (b *backwardLines) next() (string, int, error) {
	if b.number == 0 {
		return "", 0, io.EOF
	}
	start := strings.LastIndexByte(b.block, '\n')
	if start < 0 {
		earlier := make([]byte, min(b.unread, blockSize))
		b.unread -= int64(len(earlier))
		if _, err := b.file.ReadAt(earlier, b.unread); err != nil {
			return "", 0, err
		}
		// A block is longer than any line, so it holds the start of this one.
		b.block = string(earlier) + b.block
		start = strings.LastIndexByte(b.block, '\n')
	}
	line, number := b.block[start+1:], b.number
	b.block, b.number = b.block[:start], number-1
	return line, number, nil
}

func (b *backwardLines) progress() float64 { return 1 - float64(b.unread)/float64(b.size) }

// split cuts a line into trimmed, unquoted fields, and drops the empty ones at its end.
func split(line string, delimiter byte, fields []string) []string {
	for more := true; more; {
		searchFrom := 0
		if line != "" && (line[0] == '"' || line[0] == ' ') {
			searchFrom = quotedLength(line)
		}
		field := line
		at := strings.IndexByte(line[searchFrom:], delimiter)
		if more = at >= 0; more {
			field, line = line[:searchFrom+at], line[searchFrom+at+1:]
		}
		if field != "" && (!isDigit(field[0]) || !isDigit(field[len(field)-1])) {
			field = strings.TrimSpace(strings.Trim(strings.TrimSpace(field), `"`))
		}
		fields = append(fields, field)
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// quotedLength is the length of the quoted text that line starts with, or 0 if there is none.
func quotedLength(line string) int {
	rest := strings.TrimLeft(line, " ")
	for strings.HasPrefix(rest, `"`) {
		_, after, closed := strings.Cut(rest[1:], `"`)
		if !closed {
			return 0
		}
		rest = after
	}
	return len(line) - len(rest)
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }
