package bars

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// source is a file that can be read from its start any number of times.
type source struct {
	file *os.File
	size int64
	// reached is where the last read ended.
	reached int64
}

func openSource(name string) (*source, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, errors.Join(err, file.Close())
	case info.IsDir():
		return nil, errors.Join(fmt.Errorf("%s is a directory; name one file of bars", name), file.Close())
	case info.Mode().IsRegular():
		return &source{file: file, size: info.Size()}, nil
	}
	copied, err := scratchFile()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	size, err := io.Copy(copied, file)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, errors.Join(err, copied.Close())
	}
	return &source{file: copied, size: size}, nil
}

// scratchFile has no name, so that nothing is left behind however the process ends.
func scratchFile() (*os.File, error) {
	file, err := os.CreateTemp("", "sluice-bars-*")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// ReadAt implements io.ReaderAt.
func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.file.ReadAt(p, offset)
	s.reached = offset + int64(n)
	return n, err
}

func (s *source) progress() float64 { return float64(s.reached) / float64(max(s.size, 1)) }

// text starts again at the top, unpacked and in UTF-8.
func (s *source) text() (io.Reader, error) {
	unpacked, err := s.unpack()
	if err != nil {
		return nil, err
	}
	r := bufio.NewReader(unpacked)
	head, err := r.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	utf16 := func(order unicode.Endianness) io.Reader {
		return transform.NewReader(r, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
	}
	switch {
	case len(head) < 2:
	case string(head) == "\xff\xfe" || head[0] != 0 && head[1] == 0:
		return utf16(unicode.LittleEndian), nil
	case string(head) == "\xfe\xff" || head[0] == 0 && head[1] != 0:
		return utf16(unicode.BigEndian), nil
	}
	return r, nil
}

func (s *source) unpack() (io.Reader, error) {
	raw := bufio.NewReader(io.NewSectionReader(s, 0, s.size))
	magic, _ := raw.Peek(4) // A short file has no magic, and a failed read fails again later.
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		return gzip.NewReader(raw)
	case bytes.HasPrefix(magic, []byte("PK\x03\x04")):
		return s.unzip()
	case bytes.HasPrefix(magic, []byte("\xd0\xcf\x11\xe0")):
		return nil, errWorkbook
	}
	return raw, nil
}

var errWorkbook = errors.New("this is a spreadsheet workbook; save the sheet as CSV")

func (s *source) unzip() (io.Reader, error) {
	archive, err := zip.NewReader(s, s.size)
	if err != nil {
		return nil, fmt.Errorf("the archive is damaged or cut short: %w", err)
	}
	var members []*zip.File
	for _, member := range archive.File {
		name := path.Base(member.Name)
		if name == "[Content_Types].xml" || name == "mimetype" {
			return nil, errWorkbook
		}
		if !member.FileInfo().IsDir() && !strings.HasPrefix(name, ".") && !strings.HasSuffix(name, ".CHECKSUM") {
			members = append(members, member)
		}
	}
	if len(members) != 1 {
		return nil, fmt.Errorf("the archive holds %d files; it must hold exactly one", len(members))
	}
	return members[0].Open()
}
